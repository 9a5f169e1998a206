"""The households of one path. `people.household` holds each person's row here."""

import numpy as np


class Households:
    """Rows are never reused: a household that has dissolved stays, with size 0."""

    def __init__(self) -> None:
        self._arrays: list[np.ndarray] = [np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.bool_)]
        self._resize(0, keep=0)

    def __len__(self) -> int:
        return len(self.id)

    def restart(self, ids: np.ndarray, sizes: np.ndarray) -> None:
        self._resize(len(ids), keep=0)
        # Rows that are opened later must start empty.
        self._arrays[1][:], self._arrays[2][:] = 0, False
        self.id[:], self.size[:] = ids, sizes

    def open(self, ids: np.ndarray) -> np.ndarray:
        """Make empty households and return their rows."""
        start = len(self.id)
        self._resize(start + len(ids), keep=start)
        self.id[start:] = ids
        return np.arange(start, len(self.id), dtype=np.uint32)

    def _resize(self, count: int, keep: int) -> None:
        if count > len(self._arrays[0]):
            old, self._arrays = self._arrays, [np.zeros(2 * count, array.dtype) for array in self._arrays]
            for array, known in zip(self._arrays, old, strict=True):
                array[:keep] = known[:keep]
        ids, sizes, vacated = self._arrays
        self.id, self.size = ids[:count], sizes[:count]
        #: Set when someone dies, leaves or moves out. Whoever looks after those left behind clears it.
        self.vacated = vacated[:count]
