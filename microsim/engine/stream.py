"""A named source of draws for one path and year."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from microsim.engine import draws
from microsim.engine.compiled import kernel
from microsim.engine.draws import draw, fill_either
from microsim.engine.people import People
from microsim.engine.rates import Rates, Transitions, thresholds_of
from microsim.errors import InputError

_PIECE = 2048
_DESTINATION = draws.key_of("destination")


@kernel
def _rows_below(
    ids: np.ndarray, key: int, quick: bool, cells: np.ndarray, thresholds: np.ndarray, rows: np.ndarray
) -> int:
    """Fills `rows`, and returns how many there are."""
    # Two loops, because the hashing vectorises and the look-up does not. A piece at a time stays in cache.
    draws, found = np.empty(_PIECE, np.uint32), np.uint64(0)
    for start in range(0, len(ids), _PIECE):
        piece = cells[start : start + _PIECE]
        fill_either(ids[start : start + _PIECE], key, quick, draws)
        for row in range(len(piece)):
            if draws[row] < thresholds[piece[row]]:
                rows[found] = start + row
                found += np.uint64(1)
    return int(found)


@kernel
def true_rows(mask: np.ndarray) -> np.ndarray:
    """`np.flatnonzero` for rare events. It skips eight false values at a time, and has no branch to mispredict."""
    words = mask[: len(mask) // 8 * 8].view(np.uint64)
    busy, count = np.empty(len(words) + 1, np.uint32), np.uint64(0)
    for word in range(len(words)):
        busy[count] = word
        count += np.uint64(words[word] != 0)
    rows, found = np.empty(8 * (int(count) + 1), np.int64), np.uint64(0)
    for word in busy[:count]:
        for offset in range(8):
            row = np.uint64(8 * word + offset)
            rows[found] = row
            found += np.uint64(mask[row])
    for last in range(8 * len(words), len(mask)):
        rows[found] = last
        found += np.uint64(mask[last])
    return rows[:found]


@kernel
def _positions_below(ids: np.ndarray, key: int, quick: bool, thresholds: np.ndarray) -> np.ndarray:
    below, draws = np.empty(len(ids), np.bool_), np.empty(len(ids), np.uint32)
    fill_either(ids, key, quick, draws)
    if len(thresholds) == 1:
        threshold = thresholds[0]
        for row in range(len(ids)):
            below[row] = draws[row] < threshold
    else:
        for row in range(len(ids)):
            below[row] = draws[row] < thresholds[row]
    return true_rows(below)


@kernel
def _send_to_destinations(
    rows: np.ndarray, ids: np.ndarray, key: int, cells: np.ndarray, cumulative: np.ndarray, states: np.ndarray
) -> None:
    for row in rows:
        luck, thresholds = draw(ids[row], key), cumulative[cells[row]]
        destination = 0
        for threshold in thresholds:
            destination += luck >= threshold
        states[row] = destination


class Stream:
    """Asking twice for the same person gives the same draw: use another stream for another event.

    `who` is `model.people`, one agent, or an array of ids.
    """

    __slots__ = ("key", "quick")

    def __init__(self, key: int, quick: bool = False) -> None:
        self.key, self.quick = key, quick

    def uniform(self, who: Any) -> Any:
        """A draw on (0, 1) for each."""
        ids = getattr(who, "id", who)
        return draws.uniforms(ids, self.key) if isinstance(ids, np.ndarray) else draws.uniform(ids, self.key)

    def normal(self, who: Any) -> Any:
        """A standard normal draw for each."""
        return ndtri(self.uniform(who))

    def happens(self, chance: Any, who: Any, *, among: np.ndarray | None = None) -> Any:
        """The rows of those to whom an event happens; for one agent, whether it does.

        `chance` is one probability, one for each of `who`, or `Rates` for `model.people`. `among` is a mask of
        those at risk.
        """
        if among is not None:
            rows, at_risk = self.happens(chance, who), np.asarray(among)
            if at_risk.dtype != bool or at_risk.shape != (len(who),):
                raise InputError("`among` needs a true or false for each person, as in among=people.age >= 65.")
            return rows[at_risk[rows]]
        if isinstance(chance, Rates):
            if not isinstance(who, People):
                raise InputError("Rates are looked up for `model.people`. Give one agent a probability.")
            return self._rows(who, who.cells(chance.by, chance.probabilities.shape), chance).copy()
        ids = getattr(who, "id", who)
        thresholds = thresholds_of(np.asarray(chance, dtype=np.float64))
        if not isinstance(ids, np.ndarray):
            return bool(draw(ids, self.key) < thresholds.item())
        if len(thresholds) not in (1, len(ids)):
            raise InputError(f"{len(thresholds)} probabilities were given for {len(ids)} people.")
        return _positions_below(np.ascontiguousarray(ids, np.int64), self.key, self.quick, thresholds)

    def move(self, transitions: Transitions, people: People) -> np.ndarray:
        """Move people among the values of a column, and return the rows of those who moved."""
        leaving, ids = transitions.leaving, people.id
        cells = people.cells(leaving.by, leaving.probabilities.shape)
        rows = self._rows(people, cells, leaving).copy()
        key = draws.combine(self.key, _DESTINATION)
        _send_to_destinations(rows, ids, key, cells, transitions.destinations, people[transitions.column])
        return rows

    def _rows(self, people: People, cells: np.ndarray, rates: Rates) -> np.ndarray:
        rows = people.scratch
        return rows[: _rows_below(people.id, self.key, self.quick, cells, rates.thresholds, rows)]
