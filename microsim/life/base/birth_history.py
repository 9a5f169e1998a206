"""An assumed pattern of how many children women have, and when. It fills in what a base year does not say."""

import numpy as np

from microsim.life.base.luck import Luck

#: The shares with no child, one child and so on, in the end.
_IN_A_COUPLE, _SINGLE = (0.13, 0.27, 0.41, 0.14, 0.05), (0.62, 0.21, 0.12, 0.04, 0.01)
#: Between these ages, single people become mostly those who were once in a couple.
_ONCE_COUPLED = ([35, 70], [0.0, 0.9])
_FIRST_BIRTH, _FIRST_BIRTH_SD, _EARLIEST, _LATEST = 29.5, 5.0, 17, 45


def family_sizes(age: np.ndarray, coupled: np.ndarray, luck: Luck) -> np.ndarray:
    """Children in the end, some of whom may be still to come."""
    as_couple, draw = coupled | (luck.uniform("once coupled") < np.interp(age, *_ONCE_COUPLED)), luck.uniform("size")
    in_couple, single = (np.searchsorted(np.cumsum(shares)[:-1], draw) for shares in (_IN_A_COUPLE, _SINGLE))
    return np.where(as_couple, in_couple, single)


def births(sizes: np.ndarray, luck: Luck) -> tuple[np.ndarray, np.ndarray]:
    """For each child, its parent's position and age at the birth. Large families start earlier."""
    parents = np.repeat(np.arange(len(sizes)), sizes)
    order = np.arange(len(parents)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    spacing = 2 + 2.5 * luck.uniform("spacing") * np.minimum(3 / np.maximum(sizes, 1), 1)
    span = spacing * np.maximum(sizes - 1, 0)
    first = _FIRST_BIRTH + 1 - span / 2 + _FIRST_BIRTH_SD * luck.normal("first birth")
    first = np.maximum(np.minimum(first, _LATEST - span), _EARLIEST)
    return parents, np.minimum(first[parents] + order * spacing[parents], _LATEST + 4).astype(np.int64)
