"""The base year's households in the full life course. The poorest veterans are in level 5, and those in care in 4."""

import numpy as np
from scipy.special import ndtri

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import FEMALE
from microsim.engine.draws import derived_ids, key_of
from microsim.life.base import birth_history
from microsim.life.base.families import complete_families
from microsim.life.base.livelihoods import Livelihoods
from microsim.life.by_age import cells_of
from microsim.life.care.basis import impute_care
from microsim.life.columns import Values
from microsim.life.pay import RANKS
from microsim.programmes.veterans.households.scenario import Households
from microsim.programmes.veterans.households.simple_lives import joined_by, luck_of, mean_incomes, partners
from microsim.programmes.veterans.inputs import LEVELS

#: Assumed: income that is neither earnings nor pension, as a share of those two, and the spread of its logarithm.
_OTHER_INCOME, _OTHER_INCOME_SD = 0.12, 1.0
#: Each level's place in order of need. Levels 1 to 3 and 6 rest on military service, and have none.
_PLACES = np.array([{"4": 1, "5": 2, "7": 3, "8": 4}.get(level[0], 0) for level in LEVELS])
#: With the weight and the region, which the whole household shares, a veteran's place in the enrollment file.
_RECORD = ("priority", "standing", "enrollee_type", "recent")


def whole_households(
    settings: Households, veterans: Values, livelihoods: Livelihoods, prevalence: np.ndarray, fertility: float
) -> Values:
    """`veterans` have the ids 1, 2, 3 and so on, which are their households' too."""
    count, (rows, others) = len(veterans["id"]), partners(settings, veterans["id"], veterans)
    people = joined_by(veterans, rows, others)
    people["partner"], people["parent"] = np.concatenate([veterans["id"], veterans["id"][rows]]), people["id"]
    people["partner"][rows], people["dependant"] = others["id"], np.zeros(len(people["id"]), bool)
    people = joined_by(people, *_children(settings, people, fertility))
    household = people["household_id"] - 1
    complete_families(people, household, settings)
    livelihoods.complete(people, np.zeros(len(household), bool), 1.0)
    adult = ~people["dependant"] | (people["age"] >= settings.adult_age)
    other = np.exp(_OTHER_INCOME_SD * ndtri((people["_other_rank"] + 0.5) / RANKS) - _OTHER_INCOME_SD**2 / 2)
    mean = np.average(people["income"], weights=people["weight"] * adult)
    people["income"] = people["income"] + adult * other * _OTHER_INCOME * mean
    people["care"] = impute_care(people, prevalence)

    limits = np.array(settings.income_limits)[np.minimum(np.bincount(household), len(settings.income_limits)) - 1]
    taken = _records_by_need(veterans, people["care"][:count], np.bincount(household, people["income"]) / limits)
    for name in _RECORD:
        people[name][:count] = veterans[name][taken]
    for name in ("weight", "region", "priority"):
        people[name] = veterans[name][taken][household]
    wanted = people["weight"] @ (adult * mean_incomes(settings, people["priority"]))
    scale = ratio(wanted, people["weight"] @ people["income"])
    for name in ("income", "earnings", "pension"):
        people[name] = people[name] * scale
    people["_career"] = np.where(people["_career"] > 0, people["_career"] * scale, people["_career"])
    return people


def _children(settings: Households, adults: Values, fertility: float) -> tuple[np.ndarray, Values]:
    """The rows of mothers, and the children who are still at home. Families are of the size that `fertility` gives."""
    women = np.flatnonzero(adults["sex"] == FEMALE)
    luck, age = luck_of(adults["id"][women]), adults["age"][women].astype(np.int64)
    sizes = birth_history.family_sizes(age, (adults["partner"] != adults["id"])[women], luck)
    sizes = (sizes * ratio(fertility * len(sizes), sizes.sum()) + luck.uniform("rounding")).astype(np.int64)
    mothers, born_at = birth_history.births(sizes, luck)
    ids = derived_ids(adults["id"][women][mothers] ^ np.arange(len(mothers)) << 32, key_of("child"))
    luck, age = luck_of(ids), age[mothers] - born_at
    staying = (1 - settings.leaving_home_rate) ** np.maximum(age - settings.adult_age + 1, 0)
    at_home = (age >= 0) & (age <= settings.last_age_at_home) & (luck.uniform("at home") < staying)
    sex = np.where(luck.uniform("sex") < settings.share_of_boys, 1 - FEMALE, FEMALE).astype(np.uint8)
    mothers = women[mothers]
    children = {"id": ids, "partner": ids, "parent": adults["id"][mothers], "dependant": at_home, "sex": sex}
    children["age"] = age.astype(np.uint8)
    return mothers[at_home], {name: values[at_home] for name, values in children.items()}


def _records_by_need(veterans: Values, care: np.ndarray, means: np.ndarray) -> np.ndarray:
    """For each veteran, the row of one of the same sex and age whose record they take. So no count changes."""
    places, taken = _PLACES[veterans["priority"]], np.arange(len(care))
    rows = np.flatnonzero(places)
    cells, luck = cells_of(veterans)[rows], luck_of(veterans["id"][rows]).uniform("record")
    records = rows[np.lexsort((luck, places[rows], cells))]
    in_level_4 = np.empty(len(rows), bool)
    in_level_4[np.lexsort((means[rows], -care[rows].astype(np.int64), cells))] = places[records] == 1
    taken[rows[np.lexsort((means[rows], ~in_level_4, cells))]] = records
    return taken
