"""Moves among care states. The first state is the one that needs no care."""

from collections.abc import Sequence

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.alignment import solve_shifts_by_cell, tilt
from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.columns import Column
from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.rates import Transitions
from microsim.engine.stream import true_rows
from microsim.life.by_age import AGES, FIVE_YEAR_BANDS, SEX_AND_AGE, account_by_band, band_of_age, blur, smooth_mean
from microsim.life.care.prevalence import HEALTHY
from microsim.life.care.settings import CareSettings
from microsim.life.columns import Values

_REPORTED_BANDS = (0, *FIVE_YEAR_BANDS[12:])


def in_care(model: Model) -> np.ndarray:
    """The rows of those in care. A measure asks for them through `model.measure`."""
    return true_rows(model.people.care != HEALTHY)


def living_alone_factors(settings: CareSettings, sample: Values, ages: int) -> np.ndarray | None:
    """Factors on each move, as from x alone x sex x age x to, that leave its chance for everyone together as it was."""
    if settings.living_alone_factor == 1:
        return None
    alone = smooth_mean(sample, np.bincount(sample["household"])[sample["household"]] == 1, 0)
    alone = np.minimum(alone, 1)[:, np.minimum(np.arange(ages), AGES - 1)]
    by_home = np.array([1, settings.living_alone_factor])[:, None, None] / (
        1 + alone * (settings.living_alone_factor - 1)
    )
    facility = np.array([name not in settings.home_states for name in settings.states])
    facility[HEALTHY] = False
    return np.where((~facility[:, None] & facility)[:, None, None, None], by_home[..., None], 1.0)


@kernel
def _mark_alone(alone: np.ndarray, household: np.ndarray, sizes: np.ndarray) -> None:
    for row in range(len(alone)):
        alone[row] = sizes[household[row]] == 1


class Care(Aligning):
    """Survivors move by that year's matrix. `macro["care_incidence"]` scales the chance of entering care.

    `targets` are shares in any care, by year, sex and age. A programme may fill in the adjustment "shifts" instead.
    """

    separable = True
    #: Whether to use the quick draws, as the full life course does.
    quick = False

    def __init__(
        self, matrices: Sequence[np.ndarray], alone: np.ndarray | None = None, targets: np.ndarray | None = None
    ) -> None:
        self.matrices, self.alone, self.targets = matrices, alone, targets
        self.columns = () if alone is None else (Column("_alone", np.uint8),)
        self.by = ("care", "sex", "age") if alone is None else ("care", "_alone", "sex", "age")
        states, *sex_and_age, _ = matrices[0].shape
        #: Added to the log odds of each destination: for everyone, and by sex and age for any care.
        self.adjustments = {
            "shifts": np.zeros((len(matrices), states)),
            "entries": np.zeros((len(matrices), *sex_and_age)),
        }
        self.transitions: dict[int, Transitions] = {}

    @property
    def is_aligned(self) -> bool:
        return self.targets is not None

    def moves(self, year: int) -> np.ndarray:
        """Before any alignment, with the axes of `by` and then the destination."""
        if self.alone is None:
            return self.matrices[year]
        moves, states = self.matrices[year][:, None] * self.alone, np.arange(len(self.alone))
        moves[states, ..., states] = np.maximum(moves[states, ..., states] + 1 - moves.sum(axis=-1), 0)
        return moves / moves.sum(axis=-1, keepdims=True)

    def mark(self, model: Model) -> None:
        """Make the columns of `by` current."""
        if self.alone is not None:
            _mark_alone(model.people._alone, model.people.household, model.people.households.size)

    def hold_prevalence(self, path: CentralPath) -> None:
        """From now on, aim at the shares in care that the central path has reached."""
        people = path.tally(("care", "sex", "age"), (len(self.matrices[0]), *SEX_AND_AGE))
        shares = ratio(people[1:].sum(axis=0) @ blur(0), people.sum(axis=0) @ blur(0))
        shares = np.where(people.any(axis=0), ratio(people[1:].sum(axis=0), people.sum(axis=0)), shares)
        self.targets = np.broadcast_to(np.minimum(shares, 0.99), (len(self.matrices), *SEX_AND_AGE))

    def align(self, path: CentralPath) -> None:
        assert self.targets is not None
        year = path.year_index
        moves = tilt(self.moves(year), self.adjustments["shifts"][year])
        for model in path.models:
            self.mark(model)
        people = path.tally(self.by, moves.shape[:-1])
        # Origins are states, homes and ages; those outside a band weigh nothing in it.
        ages = np.minimum(np.arange(people.shape[-1]), AGES - 1)
        band = band_of_age()[ages]
        inside = band == np.arange(band[-1] + 1)[:, None]
        origins = np.moveaxis(people.reshape(-1, *people.shape[-2:]), 0, 1)[:, None] * inside[:, None]
        healthy = np.moveaxis(moves[..., HEALTHY].reshape(-1, *people.shape[-2:]), 0, 1)
        either = np.repeat(np.stack([healthy, 1 - healthy], axis=-1).reshape(len(healthy), -1, 2), len(inside), axis=0)
        wanted = (origins * self.targets[year][:, None, None, ages]).sum(axis=(2, 3)).ravel()
        origins = origins.reshape(len(either), -1)
        shifts = solve_shifts_by_cell(either, origins, np.stack([origins.sum(axis=1) - wanted, wanted], axis=1))
        self.adjustments["entries"][year] = (shifts[:, 1] - shifts[:, 0]).reshape(len(healthy), -1)[:, band]
        self.prepare(year)

        def to_table(counts: np.ndarray) -> np.ndarray:
            return counts.reshape(-1, *people.shape[-2:]).sum(axis=0)

        target, before = to_table(people) * self.targets[year][:, ages], to_table(people * (1 - moves[..., HEALTHY]))
        shape = self.matrices[0].shape[:-1]
        account_by_band(
            path,
            "care",
            target,
            before,
            lambda: to_table(path.tally(("care", "sex", "age"), shape)[1:]),
            _REPORTED_BANDS,
        )

    def prepare(self, year: int) -> None:
        shifts, entries = self.adjustments["shifts"], self.adjustments["entries"]
        same = year - 1 in self.transitions and self.matrices[year] is self.matrices[year - 1]
        if same and (shifts[year] == shifts[year - 1]).all() and (entries[year] == entries[year - 1]).all():
            self.transitions[year] = self.transitions[year - 1]
            return
        any_care = np.arange(shifts.shape[1]) != HEALTHY
        moves = tilt(self.moves(year), shifts[year] + entries[year][..., None] * any_care)
        self.transitions[year] = Transitions(moves, "care", self.by[1:])

    def step(self, model: Model) -> None:
        transitions = self.transitions[model.year_index]
        incidence = model.macro["care_incidence"][model.year_index]
        if incidence != 1:
            leaving = transitions.leaving.probabilities.copy()
            np.minimum(leaving[HEALTHY] * incidence, 1, out=leaving[HEALTHY])
            transitions = transitions.with_leaving(leaving)
        self.mark(model)
        model.quick_stream("care", self.quick).move(transitions, model.people)
