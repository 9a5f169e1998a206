"""Surveys hide the oldest ages under one, such as 85. Taken as exact, it makes the old too young to need care."""

import numpy as np

from microsim.engine.draws import key_of, uniforms
from microsim.errors import doubt, note
from microsim.files.tables.labels import band_limits
from microsim.files.tables.table import Table
from microsim.life.survey.columns import AGE_AS_WRITTEN
from microsim.words import counted

#: Gompertz's law, rounded from the United States' period life table for 2017: the force of mortality of women and
#: of men at 85, and its yearly growth.
_FORCE_AT_85 = (0.073, 0.097)
_GROWTH = 0.113
_LAST_AGE = 105
_YOUNGEST_PILE = 60
#: A pile is measured against the mean of this many ages below it.
_AGES_BELOW = 5


def spread_top_ages(table: Table, people: dict[str, np.ndarray]) -> None:
    """Give older ages to those who are written as "85+", or piled at an age that has no one just above it."""
    age = people["age"]
    written = table.frame[AGE_AS_WRITTEN].astype("category")
    is_open = written.isin([text for text in written.cat.categories if _is_open(text)]).to_numpy()
    for first in np.unique(age[is_open]).tolist() if is_open.any() else ():
        _spread(table, people, is_open & (age == first), first, _LAST_AGE, "are given as {first} and over")
    if is_open.any():
        return
    # The CPS has two piles: 80 stands for 80 to 84, and 85 for the rest.
    below, top = map(int, np.append(0, np.unique(age))[-2:])
    at_top = age == top
    if top - below >= _AGES_BELOW and _is_pile(age, below):
        _spread(table, people, age == below, below, top - 1, "are piled at {first}, with nobody just above")
    if top == 99 and at_top.sum() > max(2, (age >= 90).sum() / 2, len(age) / 200):
        doubt(
            f"{table.place}: {at_top.sum():,} people are aged 99, more than are 90 to 98. It may be a code for no "
            "answer. Give those people ages, as with population.codes.age = {99 = 45}, or remove them.",
            about="population.codes.age",
        )
    elif _is_pile(age, top):
        _spread(table, people, at_top, top, _LAST_AGE, "are piled at the last age, {first}")


def _is_open(text: str) -> bool:
    return (limits := band_limits(text)) is not None and limits[1] == np.inf


def _is_pile(age: np.ndarray, at: int) -> bool:
    if not _YOUNGEST_PILE <= at < 100:
        return False
    counts = np.bincount(age)
    below = counts[at - _AGES_BELOW : at]
    # Without people just below it, this is a cohort or a sample in bands. Otherwise allow for chance.
    return bool(np.count_nonzero(below) >= 3 and counts[at] > 1.5 * below.mean() + 4 * np.sqrt(below.mean()))


def _spread(table: Table, people: dict[str, np.ndarray], chosen: np.ndarray, first: int, last: int, seen: str) -> None:
    """In proportion to the survivors at each age. Each sex's weight is dealt out evenly, in an order that is drawn."""
    if first >= last:
        return
    years = np.arange(first, last + 1) + 0.5 - 85
    for sex, force in enumerate(_FORCE_AT_85):
        rows = np.flatnonzero(chosen & (people["sex"] == sex))
        rows = rows[np.argsort(uniforms(people["id"][rows], key_of("top age")), kind="stable")]
        weight = people["weight"][rows] + 1e-12 if "weight" in people else np.ones(len(rows))
        alive = np.exp(-force / _GROWTH * np.exp(_GROWTH * years))
        middles = (weight.cumsum() - weight / 2) / weight.sum()
        people["age"][rows] = first + np.searchsorted(alive.cumsum()[:-1] / alive.sum(), middles)
    note(
        f"{table.place}: {counted(chosen.sum(), 'row')} {seen.format(first=first)}. They are spread over ages "
        f'{first} to {last} by a life table. To leave them at {first}, set population.top_ages = "keep".'
    )
