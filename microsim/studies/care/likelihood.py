"""The likelihood of a Markov model in continuous time, seen only now and then (Kalbfleisch and Lawless, 1985).

Intensities are constant within a *cell*, which is a sex and a year of age. A spell is cut at birthdays, and its chance
is a product of matrix exponentials. Those, and their derivatives, come from one eigendecomposition for each cell.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.studies.care.panel import LAST_AGE

YEARS = LAST_AGE + 1
_SMALLEST_CHANCE = 1e-100


@dataclass(frozen=True)
class _Pieces:
    """The nth piece of each spell that has so many. Spells are longest first, so these are the first few."""

    cell: np.ndarray
    years: np.ndarray


class Likelihood:
    """The log-likelihood of each different spell. `position` gives each of the panel's spells its place among them."""

    def __init__(self, spells: pd.DataFrame, states: int, *, by_age: bool, exact_deaths: bool) -> None:
        keys = spells[["male", "start", "end", "origin", "outcome"]].to_numpy(float)
        pieces = np.maximum(np.ceil(keys[:, 2]) - np.floor(keys[:, 1]), 1) if by_age else np.ones(len(keys))
        distinct, position = np.unique(np.column_stack([-pieces, keys]), axis=0, return_inverse=True)
        self.position, self.states, self.exact_deaths = position.ravel(), states, exact_deaths
        self.weights = np.bincount(self.position, spells["weight"])
        counts, male, self.origin, self.outcome = (distinct[:, at].astype(int) for at in (0, 1, 4, 5))
        start, end = distinct[:, 2], distinct[:, 3]
        first = np.floor(start).astype(int)
        self.pieces = []
        for step in range(-counts[0]):
            some = slice(np.searchsorted(counts, -step))
            age = first[some] + step
            years = np.minimum(end[some], age + 1) - np.maximum(start[some], age) if by_age else end - start
            self.pieces.append(_Pieces(male[some] * YEARS + age, years))
        self.last_cell = male * YEARS + first - counts - 1

    def chances(self, intensities: np.ndarray) -> np.ndarray:
        """Spell x living state: where each spell ends. `intensities` are cell x from x to, with death last."""
        return self._forward(*_decomposed(intensities))[0]

    def _forward(self, values: np.ndarray, vectors: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, list]:
        where, passed = np.eye(self.states)[self.origin], []
        for piece in self.pieces:
            some = slice(len(piece.cell))
            entering = np.einsum("ni,nij->nj", where[some], vectors[piece.cell])
            growth = np.exp(values[piece.cell] * piece.years[:, None])
            where[some] = np.einsum("ni,nij->nj", entering * growth, inverse[piece.cell]).real
            passed.append((entering, growth))
        return where, passed

    def evaluate(self, intensities: np.ndarray, moves: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each spell's log-likelihood, and its derivatives: spell x move x term.

        `moves` are pairs of from and to. A move's log intensity in a cell is its coefficients x that cell's `terms`.
        """
        values, vectors, inverse = _decomposed(intensities)
        where, passed = self._forward(values, vectors, inverse)
        died = self.outcome == self.states
        # What each living state at the end is worth: 1 for the state seen, or the force of an exactly timed death.
        ending = np.vstack([np.eye(self.states), -np.ones(self.states), np.ones(self.states)])[self.outcome]
        if self.exact_deaths:
            ending[died] = intensities[self.last_cell[died], :, -1]
        chance = np.maximum((where * ending).sum(axis=1) + died * (not self.exact_deaths), _SMALLEST_CHANCE)

        origin, destination = moves.T
        fatal = destination == self.states
        rates = intensities[:, origin, destination]
        slopes = np.zeros((len(chance), len(moves), terms.shape[1]))
        if self.exact_deaths:
            direct = (where * ending * died[:, None])[:, origin] * fatal
            slopes += direct[:, :, None] * terms[self.last_cell, None]
        for piece, (entering, growth) in zip(self.pieces[::-1], passed[::-1], strict=True):
            some, right, left = slice(len(piece.cell)), vectors[piece.cell], inverse[piece.cell]
            leaving = np.einsum("nij,nj->ni", left, ending[some])
            middle = _divided_differences(values[piece.cell], growth, piece.years)
            middle *= entering[:, :, None] * leaving[:, None]
            by_entry = (left.transpose(0, 2, 1) @ middle @ right.transpose(0, 2, 1)).real
            # A move adds to its own entry of the generator, and takes as much from the diagonal.
            by_move = by_entry[:, origin, np.where(fatal, 0, destination)] * ~fatal - by_entry[:, origin, origin]
            slopes[some] += (by_move * rates[piece.cell])[:, :, None] * terms[piece.cell, None]
            ending[some] = np.einsum("nij,nj->ni", right, growth * leaving).real
        return np.log(chance), slopes * ((chance > _SMALLEST_CHANCE) / chance)[:, None, None]


def generator(intensities: np.ndarray) -> np.ndarray:
    """The generator among the living, from intensities ... x from x to, with death last."""
    return intensities[..., :-1] - intensities.sum(axis=-1)[..., None] * np.eye(intensities.shape[-2])


def _decomposed(intensities: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Two states that are left at the same rate would lack an eigenvector. Far too little is added to show in a result.
    apart = np.diag(1e-9 * np.arange(intensities.shape[1]))
    values, vectors = np.linalg.eig(generator(intensities) - apart)
    return values, vectors, np.linalg.inv(vectors)


def _divided_differences(values: np.ndarray, growth: np.ndarray, years: np.ndarray) -> np.ndarray:
    """(exp(a t) - exp(b t)) / (a - b) for each two eigenvalues, which is t exp(a t) where they meet."""
    gaps = values[:, :, None] - values[:, None]
    close = np.abs(gaps) < 1e-7
    apart = (growth[:, :, None] - growth[:, None]) / np.where(close, 1, gaps)
    return np.where(close, (years[:, None] * growth)[:, :, None], apart)
