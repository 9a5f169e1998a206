"""Generated households for the simple life course. Their shapes are assumed; their totals are given."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import FEMALE, MALE
from microsim.engine.draws import key_of, uniforms
from microsim.engine.stream import Stream
from microsim.errors import InputError
from microsim.life.base.luck import Luck
from microsim.life.base.settings import SyntheticSettings
from microsim.life.columns import EMPLOYED, Values
from microsim.life.households import HouseholdSettings

#: By age: the share of women who live with a partner, and relative income, which peaks just before 65.
_PARTNERED = ([18, 25, 35, 65, 80, 95], [0.1, 0.45, 0.72, 0.68, 0.4, 0.08])
_EARNINGS = ([18, 25, 35, 50, 62, 67, 90], [0.35, 0.6, 0.85, 1.0, 1.05, 0.55, 0.45])
_WITHOUT_INCOME, _INCOME_SPREAD = 0.08, 0.55
_AGE_AT_BIRTH, _AGE_AT_BIRTH_SD = 30, 5
#: The shares of families with one to four dependants at home.
_FAMILY_SIZES = (0.3, 0.45, 0.2, 0.05)


def ages_by_quota(pyramid: np.ndarray, size: int, luck: float) -> tuple[np.ndarray, np.ndarray]:
    """The sexes and ages of people taken at even steps through the pyramid."""
    quota = (np.arange(size) + luck) / size * pyramid.sum()
    return np.divmod(np.searchsorted(pyramid.cumsum(), quota, side="right"), pyramid.shape[1])


def generate(pyramid: np.ndarray, ids: np.ndarray, seed: int, settings: HouseholdSettings) -> Values:
    """Couples, single adults and their dependants."""
    size, luck = len(ids), Luck(ids, "synthetic", seed).uniform
    adult_age, leaving_rate, last_age_at_home = (
        settings.adult_age,
        settings.leaving_home_rate,
        settings.last_age_at_home,
    )
    sex, age = ages_by_quota(pyramid, size, luck("quota")[0])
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
    people: Values, with_children: np.ndarray, settings: SyntheticSettings, share: float
) -> np.ndarray:
    """Lognormal incomes along an age profile, scaled to `share` of each kind of household's total."""
    ids = people["id"]
    earns = ~people["dependant"] & (uniforms(ids, key_of("synthetic", settings.seed, "earns")) > _WITHOUT_INCOME)
    spread = Stream(key_of("synthetic", settings.seed, "income")).normal(ids)
    income = earns * np.interp(people["age"], *_EARNINGS) * np.exp(_INCOME_SPREAD * spread)
    return income * scale_to_totals(people, income, with_children, settings, share)


def scale_to_totals(
    people: Values, income: np.ndarray, with_children: np.ndarray, settings: SyntheticSettings, share: float
) -> np.ndarray:
    """The factor on each income that meets the settings, for people who are this `share` of the population."""
    weight = people["weight"]
    if settings.income_with_children is None or settings.income_without_children is None:
        assert settings.mean_earnings
        return ratio(settings.mean_earnings * weight[people["work"] == EMPLOYED].sum(), weight @ people["earnings"])
    factors = [
        ratio(total * share, (income[group] * weight[group]).sum(), 1)
        for group, total in (
            (with_children, settings.income_with_children),
            (~with_children, settings.income_without_children),
        )
    ]
    return np.where(with_children, *factors)
