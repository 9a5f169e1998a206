"""Who joins and who leaves veterans' households, in the full life course.

Most people are not veterans, so partners come from outside the population, as copies of the base year's.
"""

from collections.abc import Sequence

import numpy as np

from microsim.calibration.central_path import Aligning, CentralPath
from microsim.engine.columns import MALE, NO_PARTNER
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.engine.stream import true_rows
from microsim.life.by_age import AGES, SEX_AND_AGE, account_by_band, balance_flows, cells_of, smooth_mean
from microsim.life.columns import Values
from microsim.life.couples import CoupleSettings
from microsim.life.moving import move
from microsim.programmes.veterans.events.rules import NOT_VETERAN, POOL, POST
from microsim.programmes.veterans.events.separations import Separations
from microsim.programmes.veterans.households.scenario import Households

_JOINERS = Output("family_joined", "people", "Partners and children who joined a veteran's household")
#: A copy is made from among at least this many households.
_FEWEST_MODELS = 5


def _models(model: Model, reason: str, veterans: Values, *, coupled: bool) -> np.ndarray:
    """For each of `veterans`, the row of a base-year one of the same sex and about the same age; -1 if none."""
    if reason not in model.block_state:
        base = model.block.values
        rows = np.flatnonzero((base["standing"] != NOT_VETERAN) & ((base["partner_row"] != NO_PARTNER) | (not coupled)))
        rows = rows[np.argsort(cells_of(base)[rows], kind="stable")]
        cells = np.arange(2 * AGES)
        first, last = (np.searchsorted(cells_of(base)[rows], cells, side) for side in ("left", "right"))
        more = np.maximum(_FEWEST_MODELS - (last - first) + 1, 0) // 2
        low, high = first[cells // AGES * AGES], last[cells // AGES * AGES + AGES - 1]
        model.block_state[reason] = np.append(rows, -1), np.maximum(first - more, low), np.minimum(last + more, high)
    (rows, first, last), cells = model.block_state[reason], cells_of(veterans)
    choice = (model.stream(reason).uniform(veterans["id"]) * (last - first)[cells]).astype(np.int64)
    return rows[np.where((last > first)[cells], first[cells] + choice, -1)]


def _last_years_incomes(model: Model, like: np.ndarray) -> Values:
    index = model.macro["wage_index"][model.year_index - 1]
    return {name: model.block.values[name][like] * index for name in ("income", "earnings", "pension")}


def _bring_families(model: Model, veterans: np.ndarray, models: np.ndarray, *, own_children: bool) -> None:
    """Give each veteran copies of the partner and children of the base-year one in `models`."""
    people, base = model.people, model.block.values
    if "household rows" not in model.block_state:
        sizes = np.bincount(base["household"])
        model.block_state["household rows"] = np.cumsum(sizes) - sizes, sizes
    starts, sizes = (each[base["household"][models]] for each in model.block_state["household rows"])
    family = np.repeat(np.arange(len(models)), sizes)
    like = np.arange(len(family)) + (starts - np.cumsum(sizes) + sizes)[family]
    theirs = base["parent_id"][like] == base["id"][models][family]
    kept = (like != models[family]) & (own_children | ~theirs)
    like, theirs, hosts = like[kept], theirs[kept], veterans[family[kept]]
    host_ids, first_row = people.id[hosts], len(people)
    people.add(
        _JOINERS.name,
        like=like,
        id=model.new_ids("family", host_ids ^ base["id"][like]),
        parent_id=np.where(theirs, host_ids, model.new_ids("family", host_ids ^ base["parent_id"][like])),
        **{name: people[name][hosts] for name in ("household", "weight", "region")},
        **_last_years_incomes(model, like),
    )
    partners = np.flatnonzero(base["partner_row"][like] != NO_PARTNER)
    people.pair_up(hosts[partners], first_row + partners)


class NewVeterans(Separations):
    """Each comes with the work, care and family of a base-year veteran of the same sex and age."""

    name = "household_separations"
    separable = True
    outputs: Sequence[Output] = (
        *Separations.outputs,
        _JOINERS,
        Output("new_partners", "people", "Partners of new veterans"),
    )

    def admit(self, model: Model, ids: np.ndarray, homes: np.ndarray, weight: float, values: dict) -> None:
        people, like = model.people, _models(model, "new veteran", values | {"id": ids}, coupled=False)
        like[like < 0] = np.argmax(model.block.values["standing"] != NOT_VETERAN)
        record = values | {"standing": POOL, "enrollee_type": POST, "recent": False, "weight": weight}
        incomes = _last_years_incomes(model, like)
        people.add("separations", like=like, id=ids, parent_id=ids, household=homes, **record, **incomes)
        rows = np.arange(len(people) - len(ids), len(people))
        _bring_families(model, rows, like, own_children=True)
        model.record("new_partners", people.weight_of(rows[people.partner_row[rows] != NO_PARTNER]))


class VeteransCouples(Aligning):
    """Couples separate, and single veterans find partners as fast as it takes to hold the base year's shares."""

    name = "couples"
    separable = True
    outputs = (_JOINERS, Output("couples_formed", "number"), Output("couples_separated", "number"))

    def __init__(self, settings: CoupleSettings, homes: Households, sample: Values, years: range) -> None:
        self.adult_age, veteran = homes.adult_age, sample["standing"] != NOT_VETERAN
        coupled = veteran & (sample["partner_row"] != NO_PARTNER)
        self.shares = np.minimum(smooth_mean(sample, coupled, self.adult_age, veteran), 1)
        ages, womans_age = sorted(settings.separation_rate), np.tile(np.arange(AGES, dtype=float), (2, 1))
        womans_age[MALE] -= homes.age_gap
        self.separation = np.interp(womans_age, ages, [settings.separation_rate[age] for age in ages])
        self.adjustments = {
            # By sex and age, the chance of finding a partner, and that of losing one beyond the usual rate.
            "chances": np.zeros((len(years), 2, *SEX_AND_AGE)),
        }

    @staticmethod
    def _cells(model: Model) -> tuple[np.ndarray, np.ndarray]:
        """The veterans' rows, and their places in a table by single or not, sex and age."""
        people = model.people
        rows = true_rows(people.standing != NOT_VETERAN)
        cells = people.cells(("sex", "age"), SEX_AND_AGE)[rows]
        return rows, cells + (people.partner_row[rows] != NO_PARTNER) * (2 * AGES)

    def _count(self, model: Model) -> np.ndarray:
        rows, cells = self._cells(model)
        return np.bincount(cells, model.people.weight[rows], 4 * AGES).reshape(2, *SEX_AND_AGE)

    def align(self, path: CentralPath) -> None:
        single, coupled = path.total(self._count)
        wanted = (single + coupled) * self.shares
        forming, parting = balance_flows(coupled, single, wanted, self.separation, self.adult_age)
        self.adjustments["chances"][path.year_index] = forming, parting - self.separation
        account_by_band(path, "couples", wanted, coupled, lambda: path.total(self._count)[1])

    def step(self, model: Model) -> None:
        people, (rows, cells) = model.people, self._cells(model)
        forming, further = self.adjustments["chances"][model.year_index]
        chances = np.concatenate([forming, np.maximum(self.separation + further, 0)]).ravel()
        rows = rows[model.stream("couples").happens(chances[cells], people.id[rows])]
        partners = people.partner_row[rows].astype(np.int64)
        leaving, seekers = partners[partners != NO_PARTNER], rows[partners == NO_PARTNER]
        model.record("couples_separated", people.weight_of(leaving))
        people.end_couples(leaving)
        _set_up_home(model, leaving, "separated")
        models = _models(model, "partner", {name: people[name][seekers] for name in ("id", "sex", "age")}, coupled=True)
        seekers, models = seekers[models >= 0], models[models >= 0]
        model.record("couples_formed", people.weight_of(seekers))
        _bring_families(model, seekers, models, own_children=False)


def _set_up_home(model: Model, rows: np.ndarray, reason: str) -> None:
    move(model, rows, model.people.households.open(model.new_ids(reason, model.people.id[rows])), rows)


class Leavers(Process):
    """Grown children leave home. Whoever no longer lives with a veteran leaves the population, the widowed too."""

    name = "leaving_home"
    separable = True
    outputs = (Output("family_left", "people", "Partners and children who ceased to live with a veteran"),)

    def __init__(self, settings: Households) -> None:
        self.settings = settings

    def step(self, model: Model) -> None:
        people, settings = model.people, self.settings
        grown = true_rows(
            (people.standing == NOT_VETERAN) & (people.partner_row == NO_PARTNER) & (people.age >= settings.adult_age)
        )
        chance = np.where(people.age[grown] > settings.last_age_at_home, 1, settings.leaving_home_rate)
        _set_up_home(model, grown[model.stream("leaving home").happens(chance, people.id[grown])], "left home")
        with_veteran = np.zeros(len(people.households), bool)
        with_veteran[people.household[people.standing != NOT_VETERAN]] = True
        people.remove(true_rows(~with_veteran[people.household]), "family_left")
