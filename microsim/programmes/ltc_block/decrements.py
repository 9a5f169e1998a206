"""Claim, death and lapse competing for each policy, on policy years that straddle the calendar years.

The rates are independent ones, as an experience study measures them. Each decrement draws its own time under
Balducci's hypothesis, and the earliest wins. Balducci's force, q / (1 - (1 - t) q), is the one force under which
the expected exits equal q times the study's exposure, whatever else ends the observation.
"""

from typing import Any

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel
from microsim.engine.draws import uniform
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.files.census import DECREMENTS

#: Values of `exit_reason`.
NO_EXIT, CLAIM, DEATH, LAPSE = range(4)
#: Whoever begins a policy year at this age dies.
LAST_AGE = 120
#: Where `model.state` keeps each death and lapse, if they are to be remembered.
EXITS = "exits"

#: Times are calendar years with a fraction: 2026.5 is the middle of 2026.
POLICY_COLUMNS = (
    Column("issue_time"),
    Column("issue_age", np.uint8),
    # The time of the latest recovery.
    Column("return_time", default=-np.inf),
    Column("exit_time", default=np.inf),
    Column.of_labels("exit_reason", ("", *DECREMENTS)),
    *(Column(f"{decrement}_multiplier", np.float32, 1.0) for decrement in DECREMENTS),
)


@kernel
def balducci_time(luck: float, rate: float, gone: float) -> float:
    """When in the year a decrement falls, for a life at risk from the share `gone`. 1 if it does not."""
    if luck >= (1 - gone) * rate:
        return 1.0
    return max(gone, ((1 - rate + gone * rate) / (1 - luck) - (1 - rate)) / rate)


@kernel
def _draw_exits(
    year: int,
    since: int,
    ids: np.ndarray,
    keys: tuple,
    rates: np.ndarray,
    factors: np.ndarray,
    multipliers: tuple,
    sex: np.ndarray,
    issue_age: np.ndarray,
    issue_time: np.ndarray,
    return_time: np.ndarray,
    exit_time: np.ndarray,
    exit_reason: np.ndarray,
) -> None:
    """Draw the policy year that begins in `year`, or the part of it from the time `since` or a later recovery."""
    claim_multiplier, death_multiplier, lapse_multiplier = multipliers
    for row in range(len(ids)):
        duration = year - int(issue_time[row])
        if duration < 0 or exit_reason[row] != NO_EXIT:
            continue
        begins = issue_time[row] + duration
        gone = max(max(since, return_time[row]) - begins, 0.0)
        if gone >= 1:
            continue
        if issue_age[row] + duration >= LAST_AGE:
            exit_time[row], exit_reason[row] = begins + gone, DEATH
            continue
        identity, gender, age, years = ids[row], sex[row], issue_age[row], np.uint8(duration)
        # Written out three times, which runs faster than a loop over the decrements.
        claim = rates[gender, age, years, 0] * factors[0] * claim_multiplier[row]
        death = rates[gender, age, years, 1] * factors[1] * death_multiplier[row]
        lapse = rates[gender, age, years, 2] * factors[2] * lapse_multiplier[row]
        claims = balducci_time(uniform(identity, keys[0]), min(claim, 1.0), gone)
        dies = balducci_time(uniform(identity, keys[1]), min(death, 1.0), gone)
        lapses = balducci_time(uniform(identity, keys[2]), min(lapse, 1.0), gone)
        first = min(claims, dies, lapses)
        if first < 1:
            exit_time[row] = begins + first
            exit_reason[row] = DEATH if dies == first else CLAIM if claims == first else LAPSE


class Decrements(Process):
    """Decides at each anniversary whether, when and why a policy will exit before the next.

    It reads `macro["decrement_factors"]`, by year and decrement, for the year in which the policy year begins.
    """

    separable = True
    columns = POLICY_COLUMNS
    #: By sex, issue age, whole years since issue, and decrement.
    rates: np.ndarray

    def start(self, model: Model) -> None:
        # What is left of the policy years under way falls in the first simulated year.
        self.step(model)

    def step(self, model: Model) -> None:
        self._draw(model, model.year, model.people.id)

    def draw_again(self, model: Model, rows: np.ndarray, turn: int) -> None:
        """For those who have just recovered, for the `turn`th time this year. They meet fresh luck."""
        for year in (model.year - 1, model.year):
            self._draw(
                model, year, model.new_ids(f"recovery {turn} in policy year {year}", model.people.id[rows]), rows
            )

    def _draw(self, model: Model, year: int, ids: np.ndarray, rows: Any = slice(None)) -> None:
        people = model.people
        exit_time, exit_reason = people.exit_time[rows], people.exit_reason[rows]
        _draw_exits(
            year,
            model.years[1],
            ids,
            tuple(model.stream(decrement).key for decrement in DECREMENTS),
            self.rates,
            model.macro["decrement_factors"][max(year - model.years[0], 1)],
            (people.claim_multiplier[rows], people.death_multiplier[rows], people.lapse_multiplier[rows]),
            people.sex[rows],
            people.issue_age[rows],
            people.issue_time[rows],
            people.return_time[rows],
            exit_time,
            exit_reason,
        )
        people.exit_time[rows], people.exit_reason[rows] = exit_time, exit_reason


@kernel
def rows_exited(exit_time: np.ndarray, exit_reason: np.ndarray, reason: int, before: int) -> np.ndarray:
    return np.flatnonzero((exit_reason == reason) & (exit_time < before))


class Terminations(Process):
    """Takes out the policies that ended by death or lapse this year."""

    separable = True
    columns = POLICY_COLUMNS
    outputs = (Output("deaths", "people"), Output("lapses", "people"))
    #: Keep each exit in `model.state[EXITS]`, to outlast the policy's removal.
    remember: bool = False

    def step(self, model: Model) -> None:
        people = model.people
        for reason, cause in ((DEATH, "deaths"), (LAPSE, "lapses")):
            rows = rows_exited(people.exit_time, people.exit_reason, reason, model.year + 1)
            if self.remember:
                exits = {name: people[name][rows] for name in ("id", "exit_time", "exit_reason")}
                model.state.setdefault(EXITS, []).append(exits)
            people.remove(rows, cause)
