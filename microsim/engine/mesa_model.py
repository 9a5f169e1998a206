"""Mesa's model on a clock of whole years. What would pass in silence, or differ by Mesa's release, is settled here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import mesa

from microsim.errors import InputError

#: Calls a function of the model, and reports its slips.
Supervisor = Callable[[Callable[[Any], object], Any], None]


@dataclass
class Event:
    """Something to do once, as a year opens."""

    function: Callable[[], object]
    time: int
    priority: int
    supervisor: Supervisor | None
    cancelled: bool = False

    def cancel(self) -> None:
        self.cancelled = True

    def happen(self, model: "YearlyModel") -> None:
        if self.cancelled:
            return
        if self.supervisor:
            self.supervisor(lambda _: self.function(), model)
        else:
            self.function()


class _Events(list[Event]):
    """The first of a path's processes, once an event is scheduled. A path without events pays nothing for them."""

    def step(self, model: "YearlyModel") -> None:
        for event in sorted((each for each in self if each.time == model.steps), key=lambda each: each.priority):
            event.happen(model)


class YearlyModel(mesa.Model):
    """Mesa's `steps` and `time` are both the years since the base year."""

    years: range
    year_index: int
    processes: list[Any]
    advance: Callable[[], None]

    def __init__(self) -> None:
        super().__init__(rng=0)
        # Mesa has put a wrapper in front of `step`, to drive a clock of its own.
        del self.step
        #: Set while a user's process runs, so that the events that it schedules are watched as it is.
        self.supervisor: Supervisor | None = None

    @property
    def steps(self) -> int:
        return getattr(self, "year_index", 0)

    @steps.setter
    def steps(self, _: float) -> None:
        """Mesa sets its clock as a model is made. Ours follows the year."""

    time = steps

    def step(self) -> None:
        """Mesa's name for `advance`."""
        self.check_started()
        self.advance()

    def check_started(self) -> None:
        # Starting unasked would give every iteration of a batch the same draws.
        if not hasattr(self, "year_index"):
            raise InputError("The model has not begun a path. First call `model.restart(seed=1, path=0)`.")

    def run_for(self, duration: float) -> None:
        self.run_until(self.steps + duration)

    def run_until(self, end_time: float) -> None:
        for _ in range(self.steps, self._whole_years(end_time)):
            self.step()

    def schedule_event(
        self, function: Callable[[], object], *, at: float | None = None, after: float | None = None, priority: Any = 5
    ) -> Event:
        """Call `function()` as a later year of this path opens. Events of a lower `priority` come first."""
        self.check_started()
        if (at is None) == (after is None):
            raise InputError("schedule_event needs either `at` or `after`.")
        time = self._whole_years(self.steps + (after or 0) if at is None else at)
        if time <= self.steps:
            raise InputError(f"schedule_event: year {self.steps} of the path has already opened. Choose a later one.")
        if not self.processes or not isinstance(self.processes[0], _Events):
            # A new list, since this year's loop may be part of the way through the old one.
            self.processes = [_Events(), *self.processes]
        event = Event(function, time, int(priority), self.supervisor)
        self.processes[0].append(event)
        return event

    def schedule_recurring(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("What recurs is a Process. Put it in the `step` of one, which can look at `model.year`.")

    def remove_all_agents(self) -> NoReturn:
        raise InputError(
            'The books need a cause. Use `model.agents.do("die")` or `model.agents.do("leave", cause)`. '
            "To free the memory, use `model.close()`."
        )

    def _whole_years(self, time: float) -> int:
        if time % 1:
            raise InputError(f"The model moves by whole years, so it has no time {time}. Give a whole number.")
        if time in self.years and time >= len(self.years):
            raise InputError(f"Mesa's time counts from the base year. For {time:.0f}, give {time - self.years[0]:.0f}.")
        return int(time)
