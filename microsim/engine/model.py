"""One path of one block of people, stepped a year at a time."""

import copy
import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from random import Random
from typing import Any, NamedTuple, Protocol

import numpy as np
from mesa.agent import AgentSet

from microsim.engine import draws
from microsim.engine.agents import Household, Person, Views
from microsim.engine.columns import Column
from microsim.engine.ledger import Ledger, Output
from microsim.engine.mesa_model import YearlyModel
from microsim.engine.people import People
from microsim.engine.population import Block, Population
from microsim.engine.stream import Stream
from microsim.errors import InputError

_BOOKS = (Output("population", "people"), Output("deaths", "people"))


class Step(Protocol):
    """What a model needs of each thing that happens in a year. `Process` is the class to build one from."""

    columns: Sequence[Column]
    outputs: Sequence[Output]
    separable: bool

    def start(self, model: "Model") -> None: ...

    def step(self, model: "Model") -> None: ...


class Aliases(NamedTuple):
    """By the name that a process uses, the name under which its column or output is kept."""

    columns: Mapping[str, str] = {}
    outputs: Mapping[str, str] = {}


class BooksError(RuntimeError):
    """People appeared or vanished without a cause."""


def outputs_of(processes: Sequence[Step]) -> list[Output]:
    """What a model with these processes records. Several processes may add to one output."""
    outputs: dict[str, Output] = {}
    for output in (*_BOOKS, *(each for process in processes for each in process.outputs)):
        if outputs.setdefault(output.name, output).shape != output.shape:
            raise InputError(f"Two processes declare the output '{output.name}' with different axes.")
    return list(outputs.values())


def _columns_of(population: Population, processes: Sequence[Step]) -> list[Column]:
    columns = {column.name: column for column in population.columns}
    for process in processes:
        for column in process.columns:
            first = columns.setdefault(column.name, column)
            if first.dtype != column.dtype or first.labels != column.labels:
                raise InputError(
                    f"{type(process).__name__} declares the column '{column.name}', which already exists "
                    "with another type. Give it another name."
                )
            if column.dtype.kind not in "biuf" or hasattr(People, column.name):
                raise InputError(f"Column '{column.name}' needs a numeric type and a name not used by People.")
    return list(columns.values())


class Model(YearlyModel):
    """What a process sees: `people`, `year`, `macro`, `stream`, `record`, and `agents` on request."""

    def __init__(
        self,
        population: Population,
        processes: Sequence[Step],
        years: range,
        *,
        outputs: Sequence[Output] = (),
        adult_age: int = 18,
    ) -> None:
        super().__init__()
        self.years, self.adult_age = years, adult_age
        columns = _columns_of(population, processes)
        self.people = People.having(tuple(column.name for column in columns))(columns, self._book)
        self._population, self._prototypes = population, list(processes)
        self.ledger = Ledger(list({each.name: each for each in (*outputs, *outputs_of(processes))}.values()), years)
        self._views: Views | None = None
        self._openings: dict[Block, tuple[Any, dict[str, Any]]] = {}
        self._causes: dict[str, float] = {}
        #: What `measure` has worked out this year. Whatever changes people after a measure must clear it.
        self.measured: dict[Hashable, Any] = {}

    def restart(
        self,
        seed: int | str = 0,
        path: int = 0,
        macro: Mapping[str, np.ndarray] | None = None,
        block: Block | None = None,
        *,
        same_draws: bool = False,
        luck: tuple[int | str, int] | None = None,
    ) -> None:
        """Begin a path in the base year, for one block or else everyone.

        `same_draws` gives it path 0's draws, and `luck` those of any seed and path.
        """
        self._close_views()
        self.path, self.macro = path, macro or {}
        #: The calendar year, and its position in arrays that start at the base year.
        self.year, self.year_index = self.years[0], 0
        #: For whatever a process must remember from year to year.
        self.state: dict[str, Any] = {}
        self.ledger = self.ledger.blank()
        self.processes = [each if each.separable else copy.deepcopy(each) for each in self._prototypes]
        self._path_key = draws.key_of(*(luck or (seed, 0 if same_draws else path)))
        if block is None:
            self._population = self._population.joined()
        start = block or self._population.blocks[0]
        if start not in self._openings:
            if len(self._openings) >= len(self._population.samples):
                self._openings.clear()
            self._openings[start] = self.people.opening_of(start), {}
        #: `block_state` is for what a process works out from `block` alone. It is kept for the next path from there.
        self.block, (opening, self.block_state) = start, self._openings[start]
        self.people.restart(start, opening)
        for generator in ("random", "rng"):
            self.__dict__.pop(generator, None)
        self._expected, self._causes = self.people.weight_of(), {}
        self.measured.clear()
        for process in self.processes:
            process.start(self)
        self.close_year()

    def run(self) -> Ledger:
        """Simulate the years that remain."""
        self.check_started()
        while self.year < self.years[-1]:
            self.advance()
        return self.ledger

    def advance(self) -> None:
        """Simulate one year."""
        self.open_year()
        for process in self.processes:
            process.step(self)
        self.close_year()

    def close(self) -> None:
        """Free the memory now. Mesa ties a model to itself, so it would otherwise wait for the collector."""
        self._close_views()
        self.__dict__.clear()

    def open_year(self) -> None:
        if self.year == self.years[-1]:
            raise InputError(f"The model has reached its last year, {self.year}.")
        # Someone stepping by hand may have moved people since the year closed. That counts in the old year.
        self.ledger["population"][self.year_index], self._causes = self._expected, {}
        self.year += 1
        self.year_index += 1
        self.measured.clear()

    def close_year(self) -> None:
        """Check that opening population + entries - exits = closing population, cause by cause."""
        closing = self.people.weight_of()
        if not math.isclose(closing, self._expected, rel_tol=1e-9, abs_tol=1e-6):
            raise BooksError(
                f"The books do not balance in {self.year}: entries and exits leave {self._expected:,.2f} "
                f"people, but the weights add to {closing:,.2f}. Use people.add and people.remove."
            )
        for cause, weight in self._causes.items():
            if not math.isclose(self.ledger[cause][self.year_index], weight, rel_tol=1e-9):
                raise BooksError(
                    f"'{cause}' was recorded twice in {self.year}. people.add and people.remove record it themselves."
                )
        self._expected = closing
        self.ledger["population"][self.year_index] = closing
        self.running = self.year < self.years[-1]

    def stream(self, name: str, *, yearly: bool = True) -> Stream:
        """This year's draws for one kind of event. With `yearly=False`, the same draws in every year."""
        return Stream(draws.combine(self._path_key, draws.key_of(name, self.year if yearly else "")))

    def quick_stream(self, name: str, quick: bool = True) -> Stream:
        """For our own events. `happens` and `move` then use the quick draws, which `uniform` does not match."""
        return Stream(draws.combine(self._path_key, draws.key_of(name, self.year)), quick)

    def new_ids(self, reason: str, origins: np.ndarray) -> np.ndarray:
        """An id for one entrant or new household from each origin, such as a mother's id, this year."""
        return draws.derived_ids(origins, self.id_key(reason))

    def id_key(self, reason: str) -> int:
        """The key behind `new_ids`, for a kernel that calls `derived_id` itself."""
        return draws.key_of("id", reason, self.year)

    def record(self, name: str, value: Any) -> None:
        """Add to this year's value of an output."""
        self.ledger[name][self.year_index] += value

    @contextmanager
    def under(self, aliases: Aliases) -> Iterator[None]:
        """Show a process its columns and outputs by the names that it uses."""
        self._exchange(aliases)
        try:
            yield
        finally:
            self._exchange(aliases)

    def _exchange(self, aliases: Aliases) -> None:
        if aliases.columns:
            self.people.exchange_names(aliases.columns)
        if pairs := aliases.outputs:
            names, values = {**pairs, **{other: name for name, other in pairs.items()}}, self.ledger.values
            values.update({name: values[other] for name, other in names.items()})
            self._causes = {names.get(cause, cause): weight for cause, weight in self._causes.items()}

    def measure(self, function: Callable[..., Any], *arguments: Hashable) -> Any:
        """`function(model, *arguments)` of the year's closing population, worked out once for all who ask."""
        key = (function, *arguments)
        if key not in self.measured:
            self.measured[key] = function(self, *arguments)
        return self.measured[key]

    @cached_property
    def rng(self) -> np.random.Generator:
        """Mesa's generators are seeded by path and block when first used. They are not keyed by person."""
        return draws.generator(self._path_key, self.block.values["id"][0])

    @cached_property
    def random(self) -> Random:
        return Random(draws.key_of(self._path_key, self.block.values["id"][0]))

    @property
    def views(self) -> Views:
        if self._views is None:
            self.check_started()
            self._views = Views(self)
            self.people._on_change = self._views.follow
        return self._views

    @property
    def agents(self) -> AgentSet:
        """Everyone now present, as `Person` agents in order of id. People may die while you loop over it."""
        return AgentSet(self.views.people(), random=self.random)

    @property
    def households(self) -> AgentSet:
        """Every household that has members, as `Household` agents."""
        return AgentSet(self.views.households(), random=self.random)

    @property
    def agents_by_type(self) -> dict[type, AgentSet]:
        return {Person: self.agents, Household: self.households}

    @property
    def agent_types(self) -> list[type]:
        return [Person, Household]

    def _book(self, cause: str, weight: float, direction: int) -> None:
        self.record(cause, weight)
        self._causes[cause] = self._causes.get(cause, 0.0) + weight
        self._expected += direction * weight

    def _close_views(self) -> None:
        if self._views is not None:
            self._views.close()
            self._views = self.people._on_change = None
