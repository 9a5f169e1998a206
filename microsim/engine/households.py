"""The households of one path. `people.household` holds each person's row here."""

import numpy as np

from microsim.engine.compiled import kernel


@kernel
def _fill(start: int, new_ids: np.ndarray, ids: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    rows = np.empty(len(new_ids), np.uint32)
    for position in range(len(new_ids)):
        rows[position], ids[start + position], sizes[start + position] = start + position, new_ids[position], 0
    return rows


class Households:
    """Rows are never reused: a household that has dissolved stays, with size 0."""

    def __init__(self) -> None:
        self._ids, self._sizes = np.empty(0, np.int64), np.empty(0, np.int32)
        self._resize(0, keep=0)

    def __len__(self) -> int:
        return len(self.id)

    def restart(self, ids: np.ndarray, sizes: np.ndarray) -> None:
        self._resize(len(ids), keep=0)
        self.id[:], self.size[:] = ids, sizes

    def open(self, ids: np.ndarray) -> np.ndarray:
        """Make empty households and return their rows."""
        start = len(self.id)
        self._resize(start + len(ids), keep=start)
        return _fill(start, ids, self.id, self.size)

    def _resize(self, count: int, keep: int) -> None:
        if count > len(self._ids):
            ids, sizes = np.empty(2 * count, np.int64), np.empty(2 * count, np.int32)
            ids[:keep], sizes[:keep] = self._ids[:keep], self._sizes[:keep]
            self._ids, self._sizes = ids, sizes
        self.id, self.size = self._ids[:count], self._sizes[:count]
