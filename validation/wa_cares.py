"""WA Cares' premium beside Milliman's, and lifetime need beside DYNASIM's. No input was chosen to meet either."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import microsim
from validation._prevalence import COPIES, prevalence_claims
from validation.claim import Claim, public

TITLE = "WA Cares"
_CENTRAL = {"risk.macro": False, "risk.sampling": False, "calibration.copies": COPIES}
_MILLIMAN = "Milliman, at second hand: 0.66% in 2020, 0.57% in 2022"
_FIRST_BORN, _LAST_BORN = 1958, 1967


class NeedFrom65(microsim.Process):
    """Counts those of ten cohorts who turn 65, and their year-ends in care from then on."""

    separable = True
    columns = (microsim.Column("years_in_care", np.uint8),)
    outputs = (microsim.Output("need", by={"count": ("people", "ever", "five", "years"), "sex": "FM"}),)

    def step(self, model: microsim.Model) -> None:
        people = model.people
        rows = np.flatnonzero(
            (people.age >= max(65, model.year - _LAST_BORN)) & (people.age <= model.year - _FIRST_BORN)
        )
        in_care = people.care[rows] > 0
        people.years_in_care[rows] += in_care
        years = people.years_in_care[rows]
        counted = people.age[rows] == 65, in_care & (years == 1), in_care & (years == 5), in_care
        model.record("need", [np.bincount(people.sex[rows], people.weight[rows] * each, 2) for each in counted])


def _premium(what: str, explained: float, overrides: dict[str, Any]) -> Claim:
    """The rate at which premiums and interest pay the expenses of 75 years."""
    run = microsim.run("wa-cares", paths=1, jobs=1, overrides=_CENTRAL | overrides)
    cost, paid = (
        (run.metric(name) * run.metric("discount_factor")).to_numpy().sum() for name in ("expenses", "revenue")
    )
    return Claim(what, _MILLIMAN, 0.0058 * cost / paid, (explained - 2e-4, explained + 2e-4), "independent", "{:.2%}")


def claims() -> Iterator[Claim]:
    yield _premium("`wa-cares`: the premium required over 75 years", 0.0023, {})
    yield _premium("The same at 2.5% interest, not 4.5%", 0.0026, {"policy.interest": 0.025})
    by_wages = {f"policy.{name}": {2027: "wages"} for name in ("lifetime_limit_follows", "payouts_follow")}
    yield _premium("The same with a benefit that follows wages", 0.0035, by_wages)
    yield _premium("The same if nobody leaves the state", 0.0025, {"migration.emigration_rate": 0})
    yield _premium("All three", 0.0047, by_wages | {"policy.interest": 0.025, "migration.emigration_rate": 0})

    agents = _CENTRAL | {"risk.sampling": True, "risk.population_scale": False}
    run = microsim.run("wa-cares", paths=20, jobs=1, overrides=agents, processes=[NeedFrom65()])
    people, ever, five, years = run.breakdown("need")["mean"].to_numpy().reshape(-1, 4, 2).sum(axis=0)
    for what, known, ours, explained, margin, style in (
        ("Women of 65 who ever need care", "57.5%, at second hand", ever[0] / people[0], 0.59, 0.025, "{:.1%}"),
        ("Men of 65 who ever need care", "46.7%, at second hand", ever[1] / people[1], 0.525, 0.025, "{:.1%}"),
        ("Everyone of 65", "52%", ever.sum() / people.sum(), 0.56, 0.02, "{:.1%}"),
        ("Their mean years in care", "about 2", years.sum() / people.sum(), 3.8, 0.2, "{:.1f}"),
        ("Those who need five years or more", "about 14%", five.sum() / people.sum(), 0.31, 0.02, "{:.1%}"),
    ):
        yield Claim(what, f"DYNASIM: {known}", ours, (explained - margin, explained + margin), "independent", style)
    yield from prevalence_claims("wa-cares", (4, 5))

    def tables(sex: str, kind: str) -> str:
        return str(public(f"us/PerLifeTables_{sex}_{kind}_TR2020.csv"))

    real = {
        "population.synthetic.ages": {
            "file": str(public("us/sc-est2022-agesex-civ.csv")),
            "where": {"name": "Washington"},
        },
        "mortality": {"file": tables("F", "Alt2"), "also": [{"file": tables("M", "Alt2")}], "hold": True},
    }
    real["mortality"] |= {"table_year": "unset", "improvement_rate": "unset"}
    yield _premium("The premium on the Census Bureau's pyramid and SSA's life tables", 0.0023, real)
