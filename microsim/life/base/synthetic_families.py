"""Generated households for the full life course.

The shapes are assumed, and were set so that a European pyramid gives about the households of Germany's 2011 census.
"""

import numpy as np

from microsim.engine.columns import FEMALE, MALE
from microsim.errors import InputError
from microsim.life.base import birth_history
from microsim.life.base.luck import Luck, match_by_age
from microsim.life.base.synthetic import ages_by_quota
from microsim.life.columns import Values
from microsim.life.households import HouseholdSettings
from microsim.life.moving import GENERATION, NOBODY

#: By age, among women who have left home: the share in a couple. And among other single adults, the share who share.
_PARTNERED = ([18, 25, 35, 50, 65, 75, 85, 95], [0.22, 0.55, 0.75, 0.74, 0.69, 0.52, 0.22, 0.05])
_SHARING_AGES = (18, 30, 50, 70, 95)
_SHARING = {FEMALE: (0.2, 0.12, 0.12, 0.15, 0.2), MALE: (0.3, 0.27, 0.3, 0.38, 0.38)}
_AGE_GAP, _AGE_GAP_SD = 2.3, 5.15
_TRIES = 4


def generate_families(pyramid: np.ndarray, ids: np.ndarray, seed: int, settings: HouseholdSettings) -> Values:
    """With `partner` and `parent` as ids, which are a person's own where there is none."""
    luck, rows = Luck(ids, "families", seed), np.arange(len(ids))
    sex, age = ages_by_quota(pyramid, len(ids), luck.uniform("quota")[0])
    staying = (1 - settings.leaving_home_rate) ** np.maximum(age - settings.adult_age + 1, 0)
    at_home = (age <= settings.last_age_at_home) & (luck.uniform("at home") < staying)
    if not (~at_home & (sex == FEMALE)).any():
        raise InputError("population.synthetic: the sample has no women to be mothers. Raise its size.")
    partner = _partners(sex, age, ~at_home, luck)
    parent = _mothers(sex, age, at_home, partner != rows, luck)
    home = np.where(sex == MALE, partner, rows)[parent]
    alone = np.bincount(home, minlength=len(ids))[home] == 1
    sharing = np.where(sex == FEMALE, *(np.interp(age, _SHARING_AGES, _SHARING[each]) for each in (FEMALE, MALE)))
    _share(home, np.flatnonzero(alone & (luck.uniform("shares") < sharing)), age, partner, luck)
    links = {"id": ids, "household_id": ids[home], "partner": ids[partner], "parent": ids[parent]}
    return links | {"age": age.astype(np.uint8), "sex": sex.astype(np.uint8), "dependant": at_home}


def _partners(sex: np.ndarray, age: np.ndarray, free: np.ndarray, luck: Luck) -> np.ndarray:
    partner, order = np.arange(len(age)), luck.uniform("order")
    women = np.flatnonzero(free & (sex == FEMALE) & (luck.uniform("partnered") < np.interp(age, *_PARTNERED)))
    men = np.flatnonzero(free & (sex == MALE))
    for attempt in range(_TRIES):
        gaps = np.rint(_AGE_GAP + _AGE_GAP_SD * luck.normal(f"gap {attempt}")[women]).astype(np.int64)
        found = match_by_age(age[women] + gaps, age[men], order[men], order[women])
        wives, husbands = women[found != NOBODY], men[found[found != NOBODY]]
        partner[wives], partner[husbands] = husbands, wives
        women, men = women[found == NOBODY], men[partner[men] == men]
    return partner


def _mothers(sex: np.ndarray, age: np.ndarray, at_home: np.ndarray, coupled: np.ndarray, luck: Luck) -> np.ndarray:
    """Each woman is given a history of births, and each child at home takes the place of one of its own age."""
    parent, children = np.arange(len(age)), np.flatnonzero(at_home)
    women = np.flatnonzero(~at_home & (sex == FEMALE))
    own = Luck(luck.ids[women], *luck.key)
    sizes = birth_history.family_sizes(age[women], coupled[women], own)
    for _ in range(2):  # Families are scaled so that there are as many places for the young as the pyramid needs.
        mothers, born_at = birth_history.births(sizes, own)
        ages = age[women][mothers] - born_at
        scale = (age < 15).sum() / max(((ages >= 0) & (ages < 15)).sum(), 1)
        sizes = np.minimum(sizes * scale + own.uniform("rounding"), 14).astype(np.int64)
    mothers, born_at = birth_history.births(sizes, own)
    ages, order = age[women][mothers] - born_at, luck.uniform("order")
    for slip in (0, 1, -1, 2, -2, 3):
        found = match_by_age(age[children] + slip, ages, own.uniform("place")[mothers], order[children])
        taken = found[found != NOBODY]
        parent[children[found != NOBODY]] = women[mothers[taken]]
        children, mothers, ages = children[found == NOBODY], np.delete(mothers, taken), np.delete(ages, taken)
    # The rest join any woman a generation older, most often one who has a partner.
    likely = women[coupled[women] | (own.uniform("takes one in") < 0.3)]
    wanted = age[children] + 20 + 18 * luck.uniform("mother's age")[children]
    parent[children] = _nearest(likely if len(likely) else women, wanted, age + order)
    return parent


def _share(home: np.ndarray, sharers: np.ndarray, age: np.ndarray, partner: np.ndarray, luck: Luck) -> None:
    """Most of them live with another of their age, and the rest with a couple of the generation before or after."""
    exact_age, with_couple = age + luck.uniform("order"), luck.uniform("with a couple")[sharers] < 0.25
    mates = sharers[~with_couple][np.argsort(exact_age[sharers[~with_couple]])]
    home[mates[1::2]] = home[mates[:-1:2]]
    if len(hosts := np.flatnonzero(partner != np.arange(len(age)))):
        lodgers = sharers[with_couple]
        wanted = exact_age[lodgers] + np.where(age[lodgers] < 2 * GENERATION - 4, GENERATION, -GENERATION)
        home[lodgers] = home[_nearest(hosts, wanted, exact_age)]


def _nearest(rows: np.ndarray, wanted: np.ndarray, exact_age: np.ndarray) -> np.ndarray:
    rows = rows[np.argsort(exact_age[rows])]
    return rows[np.minimum(np.searchsorted(exact_age[rows], wanted), len(rows) - 1)]
