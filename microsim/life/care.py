"""Moves among care states. The first state is the one that needs no care."""

from collections.abc import Sequence

import numpy as np

from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.rates import Transitions

HEALTHY = 0


def care_transitions(matrix: np.ndarray) -> Transitions:
    """From a matrix with the axes from x sex x age x to."""
    if (matrix == matrix[:, :1]).all():
        return Transitions(matrix[:, 0], "care", ("age",))
    return Transitions(matrix, "care", ("sex", "age"))


@kernel
def _scale_entries(leaving: np.ndarray, factor: float) -> np.ndarray:
    scaled = leaving.copy()
    entries = scaled[HEALTHY].ravel()
    for cell in range(len(entries)):
        entries[cell] = min(entries[cell] * factor, 1.0)
    return scaled


class Care(Process):
    """Survivors move by that year's matrix. `macro["care_incidence"]` scales the chance of entering care."""

    separable = True

    def __init__(self, transitions: Sequence[Transitions]) -> None:
        self.transitions = list(transitions)

    def step(self, model: Model) -> None:
        transitions = self.transitions[model.year_index]
        incidence = model.macro["care_incidence"][model.year_index]
        if incidence != 1:
            transitions = transitions.with_leaving(_scale_entries(transitions.leaving.probabilities, incidence))
        model.stream("care").move(transitions, model.people)


def lifetime_prevalence(matrix: np.ndarray, death_rates: np.ndarray) -> np.ndarray:
    """Sex x age x state: where the survivors of a cohort born healthy are. Death rates are care x sex x age."""
    ages = matrix.shape[2]
    shares = np.zeros((matrix.shape[1], ages, len(matrix)))
    shares[:, 0, HEALTHY] = 1
    for age in range(1, ages):
        survivors = shares[:, age - 1] * np.maximum(1 - death_rates[:, :, age - 1].T, 1e-9)
        moved = np.einsum("sf,fst->st", survivors, matrix[:, :, age])
        shares[:, age] = moved / moved.sum(axis=1, keepdims=True)
    return shares
