"""The contract between a programme and the code that runs, compares and reports any programme."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from microsim.calibration.frozen import Calibration, Held
from microsim.engine.ledger import Ledger, Output
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.programmes.scenario import Scenario

ScenarioType = TypeVar("ScenarioType", bound=Scenario)
#: One path's macro series by name. Each array's first axis is the year, starting at the base year.
Macro = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Presentation:
    """What matters in a programme's results. It is stored with the run, for reports to follow.

    Deficit measures apply to any programme with the metrics `revenue`, `expenses`, `surplus` and
    `discount_factor`; exhaustion, with `reserve`; the balancing tax rate, with `tax_base`.
    """

    #: The metrics of the yearly table and the fan charts.
    headline: Sequence[str]
    #: The metric whose final-year value ranks scenarios, and which way is better (if either is).
    objective: str
    better: Literal["higher", "lower", "neither"] = "higher"


class Shift(NamedTuple):
    """One bar of the tornado: an assumption moved each way, as overrides of scenario keys."""

    label: str
    low: Mapping[str, Any]
    high: Mapping[str, Any]


class Programme(ABC, Generic[ScenarioType]):
    """Making one reads and checks every input. Afterwards it is shared by threads and sent to workers."""

    schema: ClassVar[type[Scenario]]
    presentation: Presentation
    #: Metrics and breakdowns that `settle` or `expected` fill, besides those that processes declare.
    outputs: Sequence[Output] = ()
    #: Those of `outputs` to which a custom process may add.
    open_to_processes: Sequence[str] = ()
    #: Keys that a reform cannot change while it keeps its baseline's calibration.
    calibration_keys: Sequence[str] = ()
    #: The macro sources that `risk.off` can name.
    risk_sources: Sequence[str] = ()
    #: The age from which someone no longer makes their household one with children.
    adult_age: int = 18
    #: False if its rules must see everyone at once, which takes more memory.
    separable: bool = True
    #: Set before `calibrate` when only a part of the sample is given: how many copies of it to step together.
    copies: int | None = None

    def __init__(self, scenario: ScenarioType) -> None:
        self.scenario = scenario
        self.years = scenario.years

    @abstractmethod
    def size(self) -> int:
        """About how many agents a path has, found without making them. 0 if `expected` does the work."""

    @abstractmethod
    def make_population(self) -> Population:
        """The base year's agents."""

    def population_key(self) -> Any:
        """When a reform's is equal to its baseline's, it starts from the baseline's very agents."""
        return None

    def calibrate(self, population: Population | None) -> Calibration:
        """Solve the adjustments. This is called on the programme of `scenario.baseline()`, and cached."""
        return Calibration()

    def held(self) -> list[Held]:
        """What each step that `calibrate` may take decides, for the verdict to say."""
        return []

    def check_rules_against_targets(self) -> None:
        """Called when a scenario is not a reform of another, so that its rules are taken to be those in force."""

    @abstractmethod
    def processes(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        """A year's events in order. With `detail`, also record who pays and who receives.

        Those are `paired` breakdowns named `by_<grouping>`, with the axes `group` and `measure`, where the
        measures are "people", "paid" and "received".
        """

    def rules(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        """Measures that follow the `processes`."""
        return []

    def events_key(self) -> Any:
        """Reforms with equal keys have the same `processes`, so one pass through a year can serve all their `rules`.

        Such rules write only the columns that they declare, and read none of those in what they ask of `model.measure`.
        """
        return None

    def take_in(self, custom: Process) -> Process:
        """A user's process, as it is to run among the programme's own."""
        return custom

    def macro(self, seed: int, path: int | None) -> Macro:
        """The macro series of a path, or of the central path (`None`)."""
        return {}

    def macro_beside(self, macro: Macro) -> Macro:
        """The same path's series, given those of a scenario with the same `events_key`."""
        raise NotImplementedError

    def expected(self, calibration: Calibration, macro: Macro) -> Ledger:
        """A path's totals by a recursion on expected values, for a programme whose `size` is 0."""
        raise NotImplementedError

    def settle(self, ledger: Ledger, macro: Macro, calibration: Calibration) -> None:
        """Fill in what follows from a path's totals, such as the surplus, the reserve and any ratio."""

    @abstractmethod
    def verdict(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        """The answer in a few sentences, most important first. Each metric is an array of paths x years."""

    def caveats(self, metrics: Mapping[str, np.ndarray]) -> list[str]:
        """What a reader of any figure must also be told, in a comparison as in a run."""
        return []

    def shifts(self) -> list[Shift]:
        """The assumptions to rank. Each is run on the baseline's frozen calibration."""
        return []

    def records(self, follow: Callable[[int], Iterator[Model]]) -> dict[str, pd.DataFrame]:
        """Further tables for the run folder. `follow(path)` yields each block's model after each year."""
        return {}

    def examples(self) -> dict[str, pd.DataFrame]:
        """Files for `init` to write beside the scenario, which show the layout of a user's own."""
        return {}
