"""A seeded generator of plausible households, at any size. Its shapes are assumed; its totals are given."""

from typing import Annotated

import numpy as np
import pydantic

from microsim.engine.columns import FEMALE, MALE, SEXES
from microsim.engine.draws import key_of, uniforms
from microsim.engine.stream import Stream
from microsim.errors import InputError
from microsim.files.tables.grid import to_grid
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.settings import Count, NonNegative, Settings, Whole

#: By age: the share of women who live with a partner, and relative income, which peaks just before 65.
_PARTNERED = ([18, 25, 35, 65, 80, 95], [0.1, 0.45, 0.72, 0.68, 0.4, 0.08])
_EARNINGS = ([18, 25, 35, 50, 62, 67, 90], [0.35, 0.6, 0.85, 1.0, 1.05, 0.55, 0.45])
_WITHOUT_INCOME, _INCOME_SPREAD = 0.08, 0.55
_AGE_AT_BIRTH, _AGE_AT_BIRTH_SD = 30, 5
#: The shares of families with one to four dependants at home.
_FAMILY_SIZES = (0.3, 0.45, 0.2, 0.05)


class SyntheticSettings(Settings):
    """A generated sample, which is used when there is no `population.file`."""

    size: Annotated[Whole, pydantic.Field(ge=100)]
    """People in the sample."""
    ages: Source
    """The pyramid, as `sex, age, population`."""
    income_with_children: NonNegative
    """The whole population's income in households with children."""
    income_without_children: NonNegative
    """The whole population's income in other households."""
    seed: Count = 1
    """The generator's own seed. It does not change with the run's."""


def read_pyramid(source: Source) -> np.ndarray:
    fields = [Field("sex", "sex"), Field("age", "age"), Field("population", "number", minimum=0)]
    table = read_table(source, fields, wide=("sex", "population"))
    pyramid = to_grid(table, {"sex": SEXES, "age": range(table.frame["age"].max() + 1)}, "population")
    if not pyramid[FEMALE, 25:60].any():
        raise InputError(f"{table.place}: households cannot be made without women aged 25 to 59. Add them.")
    return pyramid


def generate(
    pyramid: np.ndarray, ids: np.ndarray, seed: int, adult_age: int, leaving_rate: float, last_age_at_home: int
) -> dict[str, np.ndarray]:
    """Ages and sexes by quota, grouped into couples, single adults and their dependants."""
    size = len(ids)

    def luck(name: str) -> np.ndarray:
        return uniforms(ids, key_of("synthetic", seed, name))

    quota = (np.arange(size) + luck("quota")[0]) / size * pyramid.sum()
    sex, age = np.divmod(np.searchsorted(pyramid.cumsum(), quota, side="right"), pyramid.shape[1])
    at_home = (age <= last_age_at_home) & (luck("at home") < (1 - leaving_rate) ** np.maximum(age - adult_age + 1, 0))
    home = np.arange(size)

    women = np.flatnonzero(~at_home & (sex == FEMALE))
    men = np.flatnonzero(~at_home & (sex == MALE))
    wives = women[luck("partnered")[women] < np.interp(age[women], *_PARTNERED)][: len(men)]
    # Men are about two years older. Pairing in order of a blurred age gives a spread of age gaps.
    blurred = age + 6 * (luck("age gap") - 0.5)
    husbands = men[np.argsort(luck("partnered")[men] / np.interp(age[men] - 2, *_PARTNERED))[: len(wives)]]
    home[husbands[np.argsort(blurred[husbands])]] = wives[np.argsort(blurred[wives])]

    # Dependants whose mothers would be of an age are cut into families, and each family finds its own mother.
    gap = _AGE_AT_BIRTH + _AGE_AT_BIRTH_SD * Stream(key_of("synthetic", seed, "gap")).normal(ids[at_home])
    wanted = age[at_home] + np.clip(gap, adult_age + 1, 45)
    children = np.flatnonzero(at_home)[np.argsort(wanted)]
    family_sizes = 1 + np.searchsorted(np.cumsum(_FAMILY_SIZES)[:-1], luck("family")[: len(children)])
    family = np.repeat(np.arange(len(children)), family_sizes)[: len(children)]
    if not len(women):
        raise InputError("population.synthetic: the sample has no women to be mothers. Raise its size.")
    exact_age = age + luck("birthday")
    women = women[np.argsort(exact_age[women])]
    nearest = np.searchsorted(exact_age[women], np.sort(wanted)[np.unique(family, return_index=True)[1]])
    free = np.maximum.accumulate(nearest - np.arange(len(nearest))) + np.arange(len(nearest))
    home[children] = women[np.minimum(free, len(women) - 1)[family]]
    return {"id": ids, "household_id": ids[home], "age": age.astype(np.uint8), "sex": sex.astype(np.uint8)}


def plausible_incomes(
    people: dict[str, np.ndarray], with_children: np.ndarray, settings: SyntheticSettings, share: float
) -> np.ndarray:
    """Lognormal incomes along an age profile, scaled to `share` of each kind of household's total."""
    ids = people["id"]
    earns = ~people["dependant"] & (uniforms(ids, key_of("synthetic", settings.seed, "earns")) > _WITHOUT_INCOME)
    spread = Stream(key_of("synthetic", settings.seed, "income")).normal(ids)
    income = earns * np.interp(people["age"], *_EARNINGS) * np.exp(_INCOME_SPREAD * spread)
    for group, total in (
        (with_children, settings.income_with_children),
        (~with_children, settings.income_without_children),
    ):
        if drawn := (income[group] * people["weight"][group]).sum():
            income[group] *= total * share / drawn
    return income
