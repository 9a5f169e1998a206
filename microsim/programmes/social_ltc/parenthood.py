"""Who pays the surcharge for the childless, and who has discounts for children."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from microsim.engine.columns import OLDEST_AGE
from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.life.moving import young_children

#: The standing of someone who pays the surcharge. Anyone else's is their number of discounts.
SURCHARGED = -1


class Family(NamedTuple):
    """One year's rules."""

    youngest_surcharged: int
    oldest_surcharged: int
    discount_age: int
    first_child: int
    last_child: int


def families(policy: Mapping[str, np.ndarray], years: range) -> list[Family | None]:
    """None in a year with neither a surcharge nor a discount."""
    oldest = np.minimum(np.array(years) - policy["surcharge_born_from"], OLDEST_AGE)
    discounts = (policy[name] for name in ("discount_age", "first_discounted_child", "last_discounted_child"))
    rules = np.stack([policy["surcharge_age"], oldest, *discounts], axis=1).astype(int).tolist()
    used = policy["childless_surcharge"] + policy["child_discount"] > 0
    return [Family(*each) if is_used else None for each, is_used in zip(rules, used, strict=True)]


@kernel
def _standings(age: np.ndarray, children: np.ndarray, birth_ages: np.ndarray, rules: tuple) -> np.ndarray:
    (youngest, oldest, under, first, last), standing = rules, np.empty(len(age), np.int8)
    for row in range(len(age)):
        bits, young = young_children(birth_ages[row], age[row], under), 0
        while bits:
            bits &= bits - np.uint64(1)
            young += 1
        surcharged = (children[row] == 0) & (age[row] >= youngest) & (age[row] <= oldest)
        standing[row] = SURCHARGED if surcharged else max(min(young, last) - first + 1, 0)
    return standing


def standings(model: Model, family: Family) -> np.ndarray:
    people = model.people
    return _standings(people.age, people.children, people._birth_ages, tuple(family))
