"""Moves among being employed, unemployed, inactive and retired."""

from typing import Annotated

import numpy as np
from pydantic import Field

from microsim.actuarial.ratios import ratio
from microsim.calibration.alignment import solve_shifts_by_cell, tilt
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.model import Model
from microsim.engine.rates import Transitions
from microsim.engine.stream import true_rows
from microsim.life.by_age import AGES, SEX_AND_AGE, account_by_band, band_of_age, by_band, smooth_mean
from microsim.life.columns import EMPLOYED, INACTIVE, RETIRED, UNEMPLOYED, WORK_COLUMNS, Values
from microsim.settings import Age, Fraction, Plausible, Settings

_BY = ("work", "sex", "age")
_SHAPE = (4, *SEX_AND_AGE)
#: A change in the retirement age moves the pattern of work from this many years before it.
_RUN_UP = 15
#: Its key in `model.state`, which users' processes share.
_EXCESS = "_excess unemployment"
_Rate = Annotated[Fraction, Field(gt=0, le=0.45), Plausible(0.001, 0.45)]


class WorkSettings(Settings):
    """Work, in the full life course. The rates set how often people move; the shares in each state are aligned."""

    first_age: Annotated[Age, Field(ge=10, le=30)] = 15
    """Nobody younger works."""
    retirement_age: Annotated[Age, Field(ge=45, le=85)] = 65
    """The retirement age behind the base year's people and the employment targets. The lever is in `policy`."""
    job_loss_rate: _Rate = 0.025
    """The yearly chance of going from work to unemployment."""
    job_finding_rate: Annotated[Fraction, Field(gt=0, le=0.8)] = 0.45
    """The yearly chance of going from unemployment to work."""
    leaving_rate: _Rate = 0.02
    """The yearly chance of going from work to inactivity."""
    returning_rate: _Rate = 0.1
    """The yearly chance of going from inactivity to work."""


def usual_moves(settings: WorkSettings) -> np.ndarray:
    """From x to, before any alignment."""
    moves = np.zeros((4, 4))
    moves[EMPLOYED, [UNEMPLOYED, INACTIVE]] = settings.job_loss_rate, settings.leaving_rate
    moves[UNEMPLOYED, [EMPLOYED, INACTIVE]] = settings.job_finding_rate, 0.1
    moves[INACTIVE, [EMPLOYED, UNEMPLOYED]] = settings.returning_rate, 0.03
    moves[:RETIRED, RETIRED] = 0.01
    return moves + np.diag(1 - moves.sum(axis=1))


def working_ages(usual: int, retirement_ages: np.ndarray) -> np.ndarray:
    """By year and age, the age whose pattern of work people follow when the retirement age is not the usual one.

    A cohort never goes back: when retirement is put off, it stands still until its age catches up.
    """
    ages, start = np.arange(AGES), usual - _RUN_UP
    followed = np.tile(ages, (len(retirement_ages), 1))
    for year in range(1, len(followed)):
        wanted = np.clip(ages - int(retirement_ages[year] - usual), start, AGES - 1)
        followed[year, start + 1 :] = np.maximum(wanted[start + 1 :], followed[year - 1, start:-1])
    return followed


class Work(Aligning):
    """Holds the base year's shares by sex and age, or else meets `employment`, by year, sex and age.

    Unemployment follows the central rate. Where `macro["unemployment"]` departs from that, further people lose or
    find jobs, which alignment never sees. `followed` comes from `working_ages`.
    """

    separable = True
    columns = WORK_COLUMNS

    def __init__(
        self,
        settings: WorkSettings,
        sample: Values,
        unemployment: np.ndarray,
        followed: np.ndarray,
        employment: np.ndarray | None = None,
    ) -> None:
        self.first_age, self.unemployment, self.followed = settings.first_age, unemployment, followed
        self.employment = employment
        held = np.array([smooth_mean(sample, sample["work"] == state, self.first_age) for state in range(4)])
        held[INACTIVE] += held.sum(axis=0) == 0
        self.held = held / held.sum(axis=0)
        # The moves that take each age's shares to the next's, with the axes (sex, age, from, to).
        shares = np.moveaxis(self.held, 0, -1) + 1e-4
        before = np.concatenate([shares[:, :1], shares[:, :-1]], axis=1).reshape(-1, 4)
        usual = np.broadcast_to(usual_moves(settings), (len(before), 4, 4))
        shifts = solve_shifts_by_cell(usual, before, _within_reach(before, shares.reshape(-1, 4)))
        self.moves = tilt(usual, shifts[:, None]).reshape(*SEX_AND_AGE, 4, 4)
        self.moves[:, : self.first_age] = np.eye(4)[INACTIVE]
        self.adjustments = {
            "shifts": np.zeros((len(followed), *SEX_AND_AGE, 4)),
            # The share of an excess of unemployed that is still there a year later.
            "lingering": np.zeros(len(followed)),
            "unemployment": unemployment.copy(),
        }
        self.transitions: dict[int, Transitions] = {}

    def targets(self, year: int, people: np.ndarray) -> np.ndarray:
        """How many of the `people`, by sex and age, should be in each state."""
        held, rate = self.held, self.unemployment[year]
        employed = held[EMPLOYED] * (1 - rate) / (1 - self.unemployment[0])
        if self.employment is not None:
            employed = self.employment[year] * (np.arange(AGES) >= self.first_age)
        employed = np.minimum(employed, 1)
        # The unemployed are of the base year's ages, or if it has none of the ages of those in work.
        looking = held[UNEMPLOYED] + 1e-3 * employed * (1 - employed)
        looking *= ratio((employed * people).sum() * rate / (1 - rate), (looking * people).sum())
        employed *= np.minimum(ratio(1 - np.minimum(looking, 0.5), employed), 1) if looking.any() else 1
        looking = np.minimum(looking, 1 - employed)
        rest = 1 - employed - looking
        retired = rest * ratio(held[RETIRED], held[RETIRED] + held[INACTIVE])
        return np.array([employed, looking, rest - retired, retired]) * people

    def align(self, path: CentralPath) -> None:
        year, people = path.year_index, path.tally(_BY, _SHAPE)
        wanted = self.targets(year, people.sum(axis=0))
        # Within a band, each age and state is an origin. Ages are padded to the widest band.
        band, ages = band_of_age(), np.arange(AGES)
        members = band == np.arange(band[-1] + 1)[:, None]
        widest = np.sort(np.where(members, ages, AGES), axis=1)[:, : members.sum(axis=1).max()]
        inside = np.minimum(widest, AGES - 1)
        origins = np.moveaxis(people, 0, -1)[:, inside] * (widest < AGES)[..., None]
        cells = origins.shape[0] * origins.shape[1]
        targets = _within_reach(
            origins.sum(axis=2).reshape(cells, 4), np.moveaxis(by_band(wanted), 0, -1).reshape(cells, 4)
        )
        shifts = solve_shifts_by_cell(self.moves[:, inside].reshape(cells, -1, 4), origins.reshape(cells, -1), targets)
        self.adjustments["shifts"][year] = shifts.reshape(len(origins), -1, 4)[:, band]
        flows = np.einsum("fsa,saft->ft", people, self._aligned(year))
        chances = ratio(flows, flows.sum(axis=1, keepdims=True))
        self.adjustments["lingering"][year] = max(chances[UNEMPLOYED, UNEMPLOYED] - chances[EMPLOYED, UNEMPLOYED], 0)
        self.prepare(year)
        before = np.einsum("fsa,saft->tsa", people, self.moves)
        account_by_band(
            path, "employment", wanted[EMPLOYED], before[EMPLOYED], lambda: path.tally(_BY, _SHAPE)[EMPLOYED]
        )
        target, unaligned = wanted[UNEMPLOYED].sum(), before[UNEMPLOYED].sum()
        figures = target, unaligned, ratio(target, unaligned)
        path.account("unemployment", ["everyone"], figures, "net factor", lambda: path.tally(["work"], [4])[UNEMPLOYED])

    def _aligned(self, year: int) -> np.ndarray:
        return tilt(self.moves, self.adjustments["shifts"][year][:, :, None])

    def prepare(self, year: int) -> None:
        moves = self._aligned(year)
        now, before = self.followed[year], np.concatenate([[-1], self.followed[year - 1, :-1]])
        if (now != np.arange(AGES)).any() or (now != before + 1).any():
            by_age, moves = moves, np.tile(np.eye(4), (*SEX_AND_AGE, 1, 1))
            for step in range(1, (now - before).max() + 1):
                due = before + step <= now
                moves[:, due] = moves[:, due] @ by_age[:, before[due] + step]
        self.transitions[year] = Transitions(np.moveaxis(moves, 2, 0), "work", ("sex", "age"))

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        model.quick_stream("work").move(self.transitions[year], people)
        rate, central = model.macro["unemployment"][year], self.adjustments["unemployment"][year]
        reached = min(max(central + model.state.get(_EXCESS, 0) * self.adjustments["lingering"][year], 0), 1)
        model.state[_EXCESS] = rate - central
        if rate > reached:
            rows = model.quick_stream("job loss").happens((rate - reached) / (1 - reached), people)
            people.work[rows[people.work[rows] == EMPLOYED]] = UNEMPLOYED
        elif rate < reached:
            rows = true_rows(people.work == UNEMPLOYED)
            people.work[rows[model.stream("job found").happens(1 - rate / reached, people.id[rows])]] = EMPLOYED


def _within_reach(people: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Nobody returns from retirement, so an excess of retired is taken from the inactive, and then from the rest."""
    targets = targets.copy()
    excess = np.maximum(people[:, RETIRED] - targets[:, RETIRED], 0)
    inactive = np.minimum(excess, 0.9 * targets[:, INACTIVE])
    targets[:, INACTIVE] -= inactive
    targets[:, :RETIRED] *= np.maximum(1 - ratio(excess - inactive, targets[:, :RETIRED].sum(axis=1)), 0)[:, None]
    targets[:, RETIRED] += excess
    return targets
