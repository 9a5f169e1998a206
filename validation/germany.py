"""Germany's accounts of 2018 to 2023, projected from 2017 on Destatis' pyramid and the HMD's mortality."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import microsim
from microsim.scenario.loading import load_scenario
from validation._prevalence import COPIES, prevalence_claims
from validation.claim import ROOT, Claim, public

TITLE = "Germany"
_YEARS, _SAMPLES = range(2017, 2024), 80
_CENTRAL = {"risk.macro": False, "risk.sampling": False, "calibration.copies": COPIES}
#: The errors that docs/validation.md explains, from 2017 on.
_REVENUE = (0.09, 0.08, 0.06, 0.0, -0.01, -0.07, -0.02)
_EXPENSES = (-0.23, -0.05, -0.09, -0.17, -0.23, -0.29, -0.27)


def _means(overrides: dict[str, Any]) -> pd.DataFrame:
    run = microsim.run("germany", paths=1, jobs=1, overrides=_CENTRAL | overrides)
    return run.paths.pivot_table(index="year", columns="metric", values="value", observed=True)


def _miss(claim: str, ours: float, known: float, unit: str, explained: float, basis: Any = "independent") -> Claim:
    reference, within = f"{known:.2f} {unit}; ours is {ours:.2f}", (explained - 0.02, explained + 0.02)
    return Claim(claim, reference, ours / known - 1, within, basis, "{:+.1%}")


def claims() -> Iterator[Claim]:
    finances = pd.read_csv(ROOT / "tests/published/germany/finances.csv", index_col="year")
    totals = pd.read_csv(ROOT / "data/germany/care_totals.csv").pivot(index="year", columns="item", values="value")
    real = {
        # With the scenario's own ten samples, their luck would move these errors by a point or two.
        "population.synthetic.samples": _SAMPLES,
        "calibration.copies": _SAMPLES,
        "population.synthetic.ages.file": str(public("germany/genesis_12411-0006.csv")),
        "mortality": {"file": str(public("germany/Mx_1x1.txt")), "method": "lee-carter", "until": 2017},
    }
    real["mortality"] |= {"table_year": "unset", "improvement_rate": "unset"}
    with tempfile.TemporaryDirectory() as folder:
        ours = _means(real | _from_2017(finances, totals, Path(folder), real))
    for year, explained in zip(_YEARS, _REVENUE, strict=True):
        known = finances["revenue_bn"][year]
        yield _miss(f"From 2017: error in revenue of {year}", ours["revenue"][year] / 1e9, known, "bn", explained)
    expenses, known = ours["expenses"] / 1e9, finances["expenses_bn"]
    yield _miss(
        "Expenses of 2017, from the three tabled benefits alone", expenses[2017], known[2017], "bn", _EXPENSES[0]
    )
    for year, explained in zip(_YEARS[1:], _EXPENSES[1:], strict=True):
        anchored = expenses[year] * known[2017] / expenses[2017]
        yield _miss(f"From 2017's true expenses: error in those of {year}", anchored, known[year], "bn", explained)
    in_care = (totals["home"] + totals["residential"])[2023] / 1e6
    yield _miss("From 2017: people in care in 2023", ours["in_care"][2023] / 1e6, in_care, "m", -0.32)

    shipped = _means({})
    yield _miss(
        "`germany`: revenue of 2023", shipped["revenue"][2023] / 1e9, finances["revenue_bn"][2023], "bn", 0, "fitted"
    )
    yield _miss("`germany`: expenses of 2023", shipped["expenses"][2023] / 1e9, known[2023], "bn", 0, "fitted")
    yield from prevalence_claims("germany", (1.5, 2.5))


def _from_2017(finances: pd.DataFrame, totals: pd.DataFrame, folder: Path, real: dict[str, Any]) -> dict[str, Any]:
    """The rules then in law, and the wages that followed. Care keeps 2023's pattern by age, at 2017's level."""
    scenario, ceilings = load_scenario("germany"), 12 * finances["ceiling_eur_month"]
    # The law raises the ceiling by the wage growth of two years before.
    growth = ceilings.pct_change().shift(-2).loc[2018:2023]
    pd.DataFrame({"real_wage_growth": growth}).to_csv(folder / "wages.csv")
    # The law changed in July 2023.
    rates, surcharges = (
        {**column.loc[2017:2022].to_dict(), 2023: column.loc[2023:2024].mean()}
        for column in (finances["rate_pct_1jan"] / 100, finances["childless_surcharge_pct_1jan"] / 100)
    )
    (folder / "migration.csv").write_text("year,net_migration\n2018,250000\n")
    # Care was counted in 2015 and 2019.
    home, residential = totals.loc[[2015, 2019], ["home", "residential"]].mean()
    shares = pd.Series(scenario.care.shares)
    at_home = shares.index.isin(scenario.care.home_states)
    shares *= np.where(at_home, home / shares[at_home].sum(), residential / shares[~at_home].sum())
    keys = {
        "base_year": 2017,
        "final_year": 2023,
        "population.synthetic.mean_earnings": scenario.population.synthetic.mean_earnings / (1 + growth).prod(),
        "economy.real_wage_growth": {"file": str(folder / "wages.csv")},
        "economy.inflation": 0,
        "migration.net.file": str(folder / "migration.csv"),
        "care.shares": shares.to_dict(),
        "accounts.other_benefits_share": 0,
        "policy": {
            "tax_rate_with_children": rates,
            "tax_rate_without_children": rates,
            "childless_surcharge": surcharges,
            "child_discount": {2017: 0, 2023: 0.00125},
            "income_cap": ceilings.loc[2017:2023].to_dict(),
            "income_cap_index": "none",
            "exempt_income": scenario.policy.exempt_income / (1 + growth).prod(),
            "state_grant": 0,
            "payouts_follow": "care_costs",
        },
    }
    prevalence = pd.read_csv(scenario.care.prevalence.file)
    prevalence["prevalence"] *= (home + residential) / _means(real | keys)["in_care"][2017]
    prevalence.to_csv(folder / "prevalence.csv", index=False)
    return keys | {"care.prevalence.file": str(folder / "prevalence.csv")}
