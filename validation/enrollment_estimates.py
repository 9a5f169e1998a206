"""The estimates of enrollment assumptions, against the VA report's exhibits and a history whose rates are known."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from microsim import estimate
from microsim.studies.enrollment.mortality.custom_table import RISING_FROM, five_point_average, rising_and_convex
from validation.claim import ROOT, Claim

TITLE = "Estimating enrollment assumptions"
_EXHIBITS = ROOT / "tests/published/va"


def _exhibits() -> Iterator[Claim]:
    fit = estimate.mortality(_EXHIBITS / "fit_example.csv", youngest=1)["fits"].set_index("table").loc["table_q"]
    for name, words, printed in (("factor_pre", "pre factor", 0.86819), ("factor_post", "post factor", 0.60794)):
        within = (printed - 1e-5, printed + 1e-5)
        yield Claim(f"Fit example: {words}", f"{printed} (exhibit II-8-3)", fit[name], within, "independent", "{:.5f}")
    yield Claim("Fit example: fit", "66.26%", fit["fit"], (0.6625, 0.6627), "independent", "{:.2%}")
    months = pd.read_csv(_EXHIBITS / "monthly_experience.csv", dtype={"priority": str})
    both = estimate.mortality(months)["months"].merge(months, on=["month", "priority"])
    gap = (both["relative_rate"] - both["published_relative_rate"]).abs().max()
    reference = "Exhibit II-8-1, to two decimals"
    yield Claim("384 relative death rates, largest gap", reference, gap, (0, 0.0051), "independent", "{:.4f}")
    men = pd.read_csv(_EXHIBITS / "p5_actual_and_model.csv").query("enrollee_type == 'pre' and sex == 'M'")
    smoothed, older = five_point_average(men["actual_monthly_q"].to_numpy()), (men["age"] >= RISING_FROM).to_numpy()
    gap = abs(rising_and_convex(smoothed[older], 1 / smoothed[older] ** 2) / men["model_monthly_q"][older] - 1).median()
    reference = "Exhibit II-8-7, which was smoothed by eye"
    yield Claim("Level 5's own table, median gap", reference, gap, (0, 0.05), "independent", "{:.1%}")


def _long_term() -> Iterator[Claim]:
    rates = (
        estimate.priority_transitions(scenario="veterans")["long_term_national"].query("sex == 'M'").set_index("age")
    )
    for words, column, age, printed, within in (
        ("into level 4", "p5to7_to_p4", 50, "0.13%", (0.001, 0.002)),
        ("into level 4", "p5to7_to_p4", 90, "1.44%", (0.007, 0.015)),
        ("from 7c to 5", "p7c_to_p5", 70, "2.09%", (0.015, 0.025)),
        ("from 7c to 5", "p7c_to_p5", 90, "2.51%", (0.06, 0.08)),
    ):
        claim = f"Yearly moves {words} for men of {age}, on our assumed shares"
        yield Claim(claim, f"{printed} (section II-5)", rates.loc[age, column], within, "independent", "{:.2%}")


def _spread(what: str, estimated: pd.Series, true: pd.Series, events: pd.Series) -> Claim:
    """Errors over their sampling errors have a root mean square near 1, if chance alone explains them."""
    errors = (estimated / true - 1) * np.sqrt(events)
    claim = f"Made-up history, {what}: root mean square of {len(errors)} errors, in standard errors"
    within = (0, 1 + 3 / np.sqrt(2 * len(errors)))
    return Claim(claim, "About 1", np.sqrt((errors**2).mean()), within, "independent", "{:.2f}")


def _round_trip() -> Iterator[Claim]:
    made = estimate.history(veterans=300_000, seed=1)
    records, snapshots = made["records"], made["snapshots"]
    sectors = estimate.sectors(made["counties"], adjacency=made["adjacency"], vetpop=made["vetpop"], year=2002)[
        "sectors"
    ]
    counted = estimate.enrollees(records, year=2002, sectors=sectors, snapshots=snapshots)

    def true(name: str) -> pd.DataFrame:
        return made[f"true_{name}"].astype({"priority": str}).replace({"priority": {"1a": "1"}})

    window = {"start": "2000-04", "end": "2001-08", "first_year_change": False}
    rates = estimate.enrollment_rates(
        counted["monthly"], veterans=made["veterans_by_priority"], sectors=sectors, **window
    )
    both = rates["enrollment_rates"].drop(columns="monthly_rate").merge(sectors[["region", "market"]].drop_duplicates())
    both = both.merge(true("enrollment_rates"))
    weight = both["region"].map(sectors.groupby("region")["veterans"].sum())
    cells = both.assign(ours=both["raw_rate"] * weight, true=both["monthly_rate"] * weight)
    cells = cells.groupby(["market", "priority"], observed=True)[["ours", "true", "new_enrollees"]].sum()
    yield _spread(
        "enrollment rates", cells["ours"], cells["true"], cells["new_enrollees"] * cells["true"] / cells["ours"]
    )

    moves = made["true_migration"].merge(sectors[["county", "region"]]).groupby(["region", "age_band"], observed=True)
    moves = moves.agg(leaving=("emigration_rate", "first"), share=("destination_share", "sum")).reset_index()
    both = estimate.migration(records, snapshots=snapshots, sectors=sectors)["migration"].merge(moves)
    seen = both["leaving"] * (1 - both["share"])  # A move within a sector is not seen.
    yield _spread("emigration rates", both["emigration_rate"], seen, seen * both["enrollees"])

    keys = ["tenure", "from_priority", "to_priority"]
    both = estimate.priority_transitions(records=records, snapshots=snapshots)["one_year"]
    both["starting"] = both.groupby([*keys[:2], "age_band"], observed=True)["enrollees"].transform("sum")
    both = both.merge(made["true_one_year"].rename(columns={"rate": "true"})).query(
        "true < 0.5 and true * starting > 5"
    )
    yield _spread("one-year moves", both["rate"], both["true"], both["true"] * both["starting"])

    study = estimate.mortality(counted["exposure"], adjust={"1": {}, "4": {}})["study"]
    cells = counted["exposure"].query("month != '2001-04' and 19 <= age <= 90").merge(true("mortality"))
    cells = cells.rename(columns={"monthly_q": "true_q"}).merge(study)
    cells = cells.assign(ours=cells["exposed"] * cells["monthly_q"], true=cells["exposed"] * cells["true_q"])
    cells = cells.groupby(["priority", "enrollee_type"], observed=True)[["ours", "true"]].sum()
    yield _spread("death rates", cells["ours"], cells["true"], cells["true"])


def claims() -> Iterator[Claim]:
    yield from _exhibits()
    yield from _long_term()
    yield from _round_trip()
