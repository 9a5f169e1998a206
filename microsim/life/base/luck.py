"""The draws that make or complete a base year. They belong to a person's id, and are the same on every path."""

import numpy as np

from microsim.engine.draws import key_of
from microsim.engine.stream import Stream
from microsim.life.moving import NOBODY


class Luck:
    def __init__(self, ids: np.ndarray, *key: int | str) -> None:
        self.ids, self.key = ids, key

    def uniform(self, name: str) -> np.ndarray:
        return Stream(key_of(*self.key, name)).uniform(self.ids)

    def normal(self, name: str) -> np.ndarray:
        return Stream(key_of(*self.key, name)).normal(self.ids)


def match_by_age(wanted: np.ndarray, offered: np.ndarray, luck: np.ndarray, own_luck: np.ndarray) -> np.ndarray:
    """For each `wanted` age, the position of a different one of that age among those `offered`; or else `NOBODY`."""
    seekers, candidates = np.argsort(wanted + own_luck), np.argsort(offered + luck)
    wanted, offered = wanted[seekers], offered[candidates]
    places = np.searchsorted(offered, wanted) + np.arange(len(wanted)) - np.searchsorted(wanted, wanted)
    served, found = places < np.searchsorted(offered, wanted, side="right"), np.full(len(wanted), NOBODY)
    found[seekers[served]] = candidates[places[served]]
    return found
