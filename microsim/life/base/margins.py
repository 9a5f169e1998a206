"""Raking households' weights to totals by age, sex and region."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microsim.calibration.frozen import Aligned
from microsim.calibration.reweighting import rake
from microsim.calibration.yearly_tables import ages_in
from microsim.engine.columns import SEXES
from microsim.errors import InputError
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.life.columns import Values


@dataclass(frozen=True)
class _Margin:
    label: str
    ages: range | None
    sex: int | None
    region: int | None
    target: float

    def members(self, people: Values) -> np.ndarray:
        inside = np.ones(len(people["age"]), bool)
        if self.ages is not None:
            inside &= (people["age"] >= self.ages.start) & (people["age"] < self.ages.stop)
        for name, code in (("sex", self.sex), ("region", self.region)):
            if code is not None:
                inside &= people[name] == code
        return inside


class Margins:
    def __init__(self, source: Source, regions: Sequence[str]) -> None:
        fields = [
            Field("age", "age_band", required=False, allow_empty=True, aliases=("age_band",)),
            Field("sex", "sex", required=False, allow_empty=True),
            Field("region", "text", required=False, allow_empty=True),
            Field("population", "number", minimum=1),
        ]
        table = read_table(source, fields, unique=("age", "sex", "region"))
        if "region" in table.frame:
            unknown = table.frame["region"].notna() & ~table.frame["region"].isin(regions)
            table.refuse(unknown, "region", "not a region of the people. Spell it as their file does.")
        self.place, self.margins = source.file, []
        for row in table.frame.to_dict("records"):
            given = {name: value for name, value in row.items() if isinstance(value, str)}
            self.margins.append(
                _Margin(
                    ", ".join(f"{name} {value}" for name, value in given.items()) or "everyone",
                    ages_in(given["age"]) if "age" in given else None,
                    SEXES.index(given["sex"]) if "sex" in given else None,
                    regions.index(given["region"]) if "region" in given else None,
                    row["population"],
                )
            )

    def rake(self, people: Values, household: np.ndarray, share: float) -> np.ndarray:
        """New weights, for people who are this `share` of the population."""
        members = [margin.members(people) for margin in self.margins]
        for margin, inside in zip(self.margins, members, strict=True):
            if not people["weight"][inside].any():
                raise InputError(
                    f"{self.place}: the sample has nobody with {margin.label}. Join that margin to another."
                )
        targets, total = [margin.target * share for margin in self.margins], people["weight"].sum()
        # Margins that leave some people out say nothing of the total, which then stays as it was.
        whole = [] if np.any(members, axis=0).all() else [np.ones(len(household), bool)]
        weight = rake(people["weight"], household, members + whole, np.array(targets + [total] * len(whole)))
        for margin, inside in zip(self.margins, members, strict=True):
            if abs((reached := weight[inside].sum() / share) / margin.target - 1) > 1e-3:
                raise InputError(
                    f"{self.place}: no weights meet all the margins: {margin.label} reaches {reached:,.0f}, not "
                    f"{margin.target:,.0f}. Check that the margins add up alike, or use fewer."
                )
        return weight

    def account(self, before: Values, after: Values, year: int) -> list[Aligned]:
        """Each margin's target, and its total before and after raking."""
        rows = []
        for margin in self.margins:
            old, new = (people["weight"][margin.members(people)].sum() for people in (before, after))
            rows.append(Aligned("reweighting", year, margin.label, margin.target, old, new, new / old, "factor"))
        return rows
