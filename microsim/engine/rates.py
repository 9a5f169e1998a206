"""Probabilities that are looked up by people's columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from microsim.engine.compiled import kernel
from microsim.engine.draws import DRAW_RANGE
from microsim.errors import InputError


@kernel
def _fill_thresholds(probabilities: np.ndarray, thresholds: np.ndarray) -> bool:
    valid = 0
    for cell in range(len(probabilities)):
        probability = probabilities[cell]
        valid += (probability >= 0) & (probability <= 1)
        thresholds[cell] = np.uint32(probability * DRAW_RANGE + 0.5)
    return valid == len(probabilities)


def thresholds_of(probabilities: np.ndarray) -> np.ndarray:
    """Flat whole numbers such that an event happens when a draw is below its threshold."""
    flat = probabilities.ravel()
    thresholds = np.empty(len(flat), np.uint32)
    if not _fill_thresholds(flat, thresholds):
        wrong = flat[~((flat >= 0) & (flat <= 1))][0]
        raise InputError(f"A probability of {wrong} was given. Probabilities must lie between 0 and 1.")
    return thresholds


class Rates:
    """A table of probabilities with one axis for each column in `by`, as in `Rates(q, ("sex", "age"))`.

    The last position on an `age` axis stands for all later ages.
    """

    __slots__ = ("by", "probabilities", "thresholds")

    def __init__(self, probabilities: ArrayLike, by: Sequence[str]) -> None:
        self.probabilities = np.asarray(probabilities, dtype=np.float64)
        self.by = (by,) if isinstance(by, str) else tuple(by)
        if self.probabilities.ndim != len(self.by) or not self.by or not self.probabilities.size:
            raise InputError(
                f"Rates by {self.by} need one axis for each of those columns, "
                f"but the table's shape is {self.probabilities.shape}."
            )
        self.thresholds = thresholds_of(self.probabilities)


class Transitions:
    """Yearly moves among the values of `column`. The matrix's axes are (from, *by, to).

    One draw decides whether a person moves and another decides where to. Most people then need only the
    first, and a scenario with more moves keeps the movers of one with fewer.
    """

    __slots__ = ("column", "destinations", "leaving")

    def __init__(self, matrix: ArrayLike, column: str, by: Sequence[str] = ()) -> None:
        moves = np.array(matrix, dtype=np.float64)
        states = np.arange(len(moves))
        if moves.ndim != len(by) + 2 or moves.shape[-1] != len(states):
            raise InputError(
                f"Transitions of '{column}' by {tuple(by)} need the axes (from, *by, to), "
                f"but the matrix's shape is {moves.shape}."
            )
        if not (np.all(moves >= 0) and np.allclose(moves.sum(axis=-1), 1, rtol=0, atol=1e-6)):
            raise InputError(f"Transitions of '{column}': each row must be non-negative and sum to 1.")
        moves[states, ..., states] = 0
        cumulative = moves.cumsum(axis=-1)
        leaving = cumulative[..., -1:]
        self.column = column
        self.leaving = Rates(np.minimum(leaving[..., 0], 1), (column, *by))
        # Rows that nobody leaves are never read; 1 keeps a search of them in bounds all the same.
        shares = np.divide(cumulative, leaving, out=np.ones_like(moves), where=leaving > 0)
        self.destinations = thresholds_of(shares).reshape(-1, len(states))

    def with_leaving(self, leaving: np.ndarray) -> "Transitions":
        """The same destinations, with other chances of leaving each state."""
        changed = object.__new__(Transitions)
        changed.column, changed.destinations = self.column, self.destinations
        changed.leaving = Rates(leaving, self.leaving.by)
        return changed
