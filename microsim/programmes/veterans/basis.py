"""Everything that the projection assumes, as arrays whose first axes are region, sex and age."""

from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from hashlib import blake2b

import numpy as np

from microsim.programmes.veterans.vetpop.proxy import LEVEL_6, Proxy, pool_by_age

#: The position of each level among the unsplit ones.
UNSPLIT_OF = np.array([0, 1, 2, 3, 4, 5, 6, 7, 8, 7, 8])
#: The position of 7a. The levels from there on are 7a, 7c, 8a and 8c.
FIRST_SPLIT = 7


def joined(by_level: np.ndarray) -> np.ndarray:
    """Level 8 added back to level 7, along the last axis."""
    unsplit = by_level[..., :-2].copy()
    unsplit[..., FIRST_SPLIT:] += by_level[..., -2:]
    return unsplit


def level_shares(priority_7_share: np.ndarray) -> np.ndarray:
    """Each level's share of its unsplit level, along a new last axis."""
    shares = np.ones((*priority_7_share.shape, len(UNSPLIT_OF)))
    shares[..., FIRST_SPLIT:-2] = priority_7_share[..., None]
    shares[..., -2:] = 1 - priority_7_share[..., None]
    return shares


@dataclass(frozen=True, eq=False)
class Basis:
    regions: list[str]
    #: VetPop, with the year as its first axis, and the edges of its age bands.
    veterans: np.ndarray
    edges: np.ndarray
    #: By level and enrollee type. The recent ones enrolled in the base year.
    enrollees: np.ndarray
    recent: np.ndarray
    #: Monthly, by unsplit level.
    enrollment_rates: np.ndarray
    #: By level. See the function of the same name.
    level_shares: np.ndarray
    #: Monthly death rates by year, sex, age, level and enrollee type, and factors by region and level.
    q: np.ndarray
    regional_mortality: np.ndarray
    proxy: Proxy
    #: By level before and after. The region axis may have length 1.
    long_term: np.ndarray | None = None
    shock: np.ndarray | None = None
    #: Emigration rates and destination shares.
    migration: tuple[np.ndarray, np.ndarray] | None = None

    @cached_property
    def pool_rates(self) -> np.ndarray:
        """The rate at which each unsplit level's own pool enrolls. Levels 6, 7a and 7c have their sum."""
        rates = self.enrollment_rates.copy()
        rates[..., LEVEL_6:] = rates[..., LEVEL_6:].sum(axis=-1, keepdims=True)
        return rates

    def split(self, unsplit: np.ndarray) -> np.ndarray:
        return unsplit[..., UNSPLIT_OF] * self.level_shares

    def q_by_region(self, year: int) -> np.ndarray:
        return self.q[year] * self.regional_mortality[:, None, None, :, None]

    def opening_pool(self) -> np.ndarray:
        """The base year's veterans who are not enrolled, by unsplit level."""
        enrolled = joined(self.enrollees.sum(axis=-1))
        return self.proxy.allocate(0, pool_by_age(self.veterans[0], enrolled.sum(axis=-1), self.edges), enrolled)

    @cached_property
    def digest(self) -> bytes:
        """Equal for equal assumptions."""
        digest, waiting = blake2b(digest_size=16), [self]
        while waiting:
            part: object = waiting.pop()
            if is_dataclass(part):
                waiting += [getattr(part, field.name) for field in fields(part)]
            elif isinstance(part, tuple):
                waiting += part
            elif isinstance(part, np.ndarray):
                digest.update(np.ascontiguousarray(part).data)
            else:
                digest.update(repr(part).encode())
        return digest.digest()
