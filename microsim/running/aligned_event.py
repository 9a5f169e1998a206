"""A user's event whose yearly count is aligned to targets: solved once on the central path, and then frozen."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from microsim.calibration.alignment import shift_logits, solve_logit_shifts
from microsim.calibration.central_path import CENTRAL_SEED, Effort, copies_of
from microsim.calibration.frozen import Aligned
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, doubt, note
from microsim.programmes.programme import Macro
from microsim.programmes.users_code import call
from microsim.settings import NonNegative, Year

#: Beyond these we tell the user that the targets and the chances disagree: a share of the target, and a logit shift.
_MISSED, _LARGE_SHIFT = 0.01, np.log(10)
#: Shifts are solved on expected counts, which have little noise, so few copies of the sample are enough.
_EFFORT = Effort(people=200_000, most_copies=10)


class AlignedEvent(Process):
    """Something that happens to people, in numbers that meet `targets`. Its own chances decide to whom.

    Its count is recorded under its name.
    """

    #: How many people it happens to, by year. A year without a target keeps the adjustment of the year before.
    targets: dict[Year, NonNegative] = {}

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        self.outputs = (Output(self.name, "people"), *self.outputs)
        #: By year, what has been solved for it.
        self._shifts: Mapping[int, float] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "step" in vars(cls):
            raise InputError(f"{cls.__name__}: an AlignedEvent has no `step`. Write `chance` and `happen` instead.")
        if vars(cls).keys() & {"chance", "happen"} and "separable" not in vars(cls):
            cls.separable = False

    def chance(self, model: Model) -> ArrayLike:
        """Each person's chance this year, before alignment: 0 for those not at risk. It must change nothing."""
        raise NotImplementedError(f"{type(self).__name__} needs a method `chance(self, model)`.")

    def happen(self, model: Model, rows: np.ndarray) -> None:
        """What follows for those to whom it happens."""

    def step(self, model: Model) -> None:
        chances = shift_logits(_outcomes(self, model), np.array([self._shifts.get(model.year, 0.0)]))[:, 1]
        rows = model.stream(self.name).happens(chances, model.people)
        before = model.ledger[self.name][model.year_index]
        count = model.people.weight_of(rows)
        self.happen(model, rows)
        # Removing them under the event's own name has already recorded them.
        if model.ledger[self.name][model.year_index] == before:
            model.record(self.name, count)


def _outcomes(event: AlignedEvent, model: Model) -> np.ndarray:
    """Each person's chances that it does not happen, and that it does."""
    chances = np.asarray(event.chance(model), float)
    if chances.shape not in ((), (len(model.people),)) or not ((chances >= 0) & (chances <= 1)).all():
        raise InputError("`chance` must return a probability from 0 to 1, or one for each person.")
    return np.broadcast_to(np.stack([1 - chances, chances], axis=-1), (len(model.people), 2))


def event_in(process: Any) -> AlignedEvent | None:
    """The event that a process is, or wraps."""
    while process is not None and not isinstance(process, AlignedEvent):
        process = vars(process).get("process") if isinstance(process, Process) else None
    return process


def own_copy(process: Process) -> Process:
    """What is solved for one run must not stay on the user's instance."""
    return copy.copy(process) if isinstance(process, AlignedEvent) else process


def left_to_solve(custom: Sequence[Process], baseline: Sequence[Process], years: range) -> list[AlignedEvent]:
    """An event takes over the adjustments of the baseline's, if that has the same name and targets."""
    events, unsolved = [event for event in map(event_in, custom) if event and event.targets], []
    solved = {event.name: event for event in map(event_in, baseline) if event}
    for event in events:
        if [each.name for each in events].count(event.name) > 1:
            raise InputError(f"processes: two aligned events are named '{event.name}'. Give one class another name.")
        if event.name in solved and solved[event.name].targets == event.targets:
            event._shifts = solved[event.name]._shifts
            continue
        if not event.targets.keys() & set(years[1:]):
            raise InputError(f"{type(event).__name__}: no target lies in {years[1]} to {years[-1]}. Add one that does.")
        unsolved.append(event)
        note(
            f"{type(event).__name__} is aligned to its targets, so its chances decide to whom it happens and not to "
            "how many. To measure a change in them, use compare, which keeps the baseline's alignment."
        )
    return unsolved


def solve_events(
    events: Sequence[AlignedEvent], population: Population, new_model: Callable[[], Model], macro: Macro
) -> list[Aligned]:
    """Step copies of the sample together, and give each event its shifts. Returns the rows of alignment.csv."""
    blocks = [block for sample in population.samples for block in sample.blocks]
    count = copies_of(population, None, _EFFORT)
    everyone, rows = [new_model() for _ in range(count)], []
    for number, model in enumerate(everyone):
        model.restart(CENTRAL_SEED, number, macro, blocks[number % len(blocks)])
    scale = population.total_weight / sum(model.block.values["weight"].sum() for model in everyone)
    shifts: dict[str, dict[int, float]] = {event.name: {} for event in events}
    for year in everyone[0].years[1:]:
        for model in everyone:
            model.open_year()
        for copies in zip(*(model.processes for model in everyone), strict=True):
            event, figures = event_in(copies[0]), None
            if event and event.name in shifts:
                own = [each for each in map(event_in, copies) if each]
                figures = _solve_year(own, everyone, shifts[event.name], scale)
            for process, model in zip(copies, everyone, strict=True):
                process.step(model)
            if event and figures:
                achieved = scale * sum(model.ledger[event.name][model.year_index] for model in everyone)
                shift = shifts[event.name][year]
                rows.append(Aligned(event.name, year, "everyone", *figures, achieved, shift, "logit shift"))
        for model in everyone:
            model.close_year()
    for event in events:
        event._shifts = shifts[event.name]
    return rows


def _solve_year(
    copies: Sequence[AlignedEvent], models: Sequence[Model], shifts: dict[int, float], scale: float
) -> tuple[float, float] | None:
    """The year's target and the count expected without a shift, if it has a target."""
    event, year, owner = copies[0], models[0].year, type(copies[0]).__name__
    for each in copies:
        each._shifts = shifts
    if year not in event.targets:
        shifts[year] = shifts.get(year - 1, 0.0)
        return None
    pairs = zip(copies, models, strict=True)
    outcomes = np.concatenate([call(partial(_outcomes, each), model, owner) for each, model in pairs])
    weights = scale * np.concatenate([model.people.weight for model in models]) * (outcomes[:, 1] > 0)
    target, before = event.targets[year], float(weights @ outcomes[:, 1])
    shift = solve_logit_shifts(outcomes, weights, np.array([target])) if before else np.zeros(1)
    shifts[year], after = float(shift[0]), weights @ shift_logits(outcomes, shift)[:, 1]
    if abs(after - target) > _MISSED * max(target, _MISSED * before):
        raise InputError(
            f"{owner}: the target for {year} is {target:,.0f}, but its chances allow only {after:,.0f}, with "
            f"{weights.sum():,.0f} people at risk. Check the target's unit, and who has a chance above 0."
        )
    if target and abs(shifts[year]) > _LARGE_SHIFT and max(map(abs, [0, *list(shifts.values())[:-1]])) <= _LARGE_SHIFT:
        doubt(
            f"{owner}: the target for {year} is {target:,.0f}, where its own chances give {before:,.0f}. "
            "Check that the target counts people, and not thousands or a share.",
            about=event.name,
        )
    return target, before
