"""Person-level output. Draws are keyed, so a chosen path can simply be simulated again."""

import pandas as pd

from microsim.engine.columns import NO_PARTNER, PARTNER
from microsim.engine.model import Model
from microsim.running.own_names import programmes_name, shown_names
from microsim.running.plan import Plan


def people_frame(plan: Plan) -> pd.DataFrame:
    wanted = plan.scenario.people_output
    frames = [
        _snapshot(model)
        for path in sorted(set(wanted.paths))
        for model in plan.follow(path)
        if not wanted.years or model.year in wanted.years
    ]
    return pd.concat(frames).sort_values(["path", "year", "household_id", "person_id"], ignore_index=True)


def _snapshot(model: Model) -> pd.DataFrame:
    people = model.people
    values = {
        name: pd.Categorical.from_codes(people[name].copy(), column.labels) if column.labels else people[name]
        for name, column in people.columns.items()
        if name not in ("id", "household", PARTNER.name) and not name.startswith("_")
    }
    if PARTNER.name in people.columns:
        rows = people[PARTNER.name]
        partners = programmes_name("partner_id") if "partner_id" in values else "partner_id"
        values[partners] = pd.arrays.IntegerArray(people.id[rows], rows == NO_PARTNER)
        values["parent_id"] = pd.arrays.IntegerArray(people.parent_id.copy(), ~people.dependant)
    keys = {"person_id": people.id, "household_id": people.households.id[people.household]}
    return pd.DataFrame({"path": model.path, "year": model.year, **keys, **values}, copy=True).rename(
        columns=shown_names(values)
    )
