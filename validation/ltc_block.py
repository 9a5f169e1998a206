"""The private long-term-care block: its reserves, its policyholders, and the round trip through a study."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import microsim
from validation._ltc_recursion import premium_of, present_values
from validation.claim import Claim

TITLE = "The private LTC block"

_RECURSION = "A monthly recursion that shares no code"
_CELL = ["decrement", "sex", "issue_age", "policy_year"]
_CLASS = ["condition", "risk_level"]
_SEEDS = (1, 2, 3)


def claims() -> Iterator[Claim]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _reserves(Path(folder))
        yield from _pricing()
        yield _rate_increase(Path(folder))
        yield from _policyholders(Path(folder))
    yield from _round_trip()


def _run(overrides: dict[str, Any], paths: int = 1) -> Any:
    return microsim.run("ltc-block", paths=paths, jobs=1, overrides={"risk.macro": False} | overrides)


def _alike(folder: Path, count: int, sex: str, issue_age: int, issue_year: int, premium: float) -> dict[str, Any]:
    """The key for an in-force file of like policies, issued on 1 January."""
    dates = {"birth_date": f"{issue_year - issue_age - 1}-07-01", "issue_date": f"{issue_year}-01-01"}
    file = folder / f"{count}-{sex}-{issue_age}-{issue_year}.csv"
    pd.DataFrame({"policy_id": range(count), "sex": sex, "premium": premium, **dates}).to_csv(file, index=False)
    return {"block.in_force.file": file}


def _reserves(folder: Path) -> Iterator[Claim]:
    gaps = []
    for sex, issue_age, years in (
        ("F", 40, 0),
        ("M", 60, 0),
        ("F", 80, 0),
        ("M", 45, 20),
        ("F", 60, 15),
        ("M", 70, 25),
    ):
        premium, values = premium_of(sex, issue_age), present_values(sex, issue_age, months_in_force=12 * years)
        run = _run(_alike(folder, 1, sex, issue_age, 2026 - years, premium) | {"final_year": 2026})
        expected = values.reserve(premium) + (0 if years else 100)
        gaps.append(abs(run.metric("policy_reserve").iloc[0, 0] - expected) / values.benefits)
    what = "Policy reserves at six ages and durations: the largest gap, over the value of benefits"
    yield Claim(what, _RECURSION, max(gaps), (0, 0.001), "independent", "{:.2%}")


def _pricing() -> Iterator[Claim]:
    run = _run({}, paths=24)
    loss, reserve = -run.metric("present_value_of_profit")[2100] / 1e6, run.metric("policy_reserve").iloc[0, 0] / 1e6
    yield Claim(
        "The block's reserve at issue, in millions",
        f"{loss.mean():.1f}, the simulated present value of the loss (standard error {loss.sem():.1f})",
        reserve,
        (loss.mean() - 3 * loss.sem(), loss.mean() + 3 * loss.sem()),
        "independent",
        "{:.1f}",
    )
    ratio = run.metric("loss_ratio")[2100].mean()
    yield Claim("Its loss ratio without macro risk", "Priced to 60%", ratio, (0.597, 0.603), "fitted", "{:.1%}")


def _rate_increase(folder: Path) -> Claim:
    count, past_premiums, past_benefits = 20_000, 200e6, 60e6
    overrides = _alike(folder, count, "F", 65, 2016, 1000) | {"final_year": 2027, "policy.rate_increase_year": 2027}
    overrides |= {"block.past_premiums": past_premiums, "block.past_benefits": past_benefits}
    overrides |= {"risk.macro": False}
    found = microsim.solve(
        "ltc-block",
        lever="policy.rate_increase",
        target="mean lifetime_loss_ratio <= 70% in 2026",
        between=(0, 2),
        paths=12,
        jobs=1,
        overrides=overrides,
    )
    values = present_values("F", 65, months_in_force=120, increase=(12, found.value))
    ratio = (past_benefits + count * values.benefits) / (past_premiums + count * 1000 * values.premiums)
    what = f"The recursion's lifetime loss ratio, after the increase of {found.value:.1%} that `solve` finds"
    return Claim(what, "The target, 70%", ratio, (0.698, 0.702), "independent", "{:.2%}")


def _policyholders(folder: Path) -> Iterator[Claim]:
    """Women issued at 60, with a benefit for life so that no claim is cut short."""
    overrides = _alike(folder, 60_000, "F", 60, 2026, 1000) | {"history.until": 2100, "policy.benefit_years": 100}
    run = _run(overrides | {"stress.lapses": 0})
    deaths, years = run.metric("deaths").loc[0, 2056], run.metric("policy_years").loc[0, 2056]
    yield Claim(
        "Women not on claim who die at 90",
        "Under the 13.1% of all US women (SSA, 2017), and over half of it",
        -np.expm1(-deaths / years),
        (0.066, 0.131),
        "fitted",
        "{:.1%}",
    )
    yield Claim(
        "Women issued at 60 who reach 100, on claim or not, if none lapses",
        "3.0% of all US women (SSA, 2017); insureds live longer, but not twice as many",
        run.metric("population").loc[0, 2065] / 60_000,
        (0.03, 0.06),
        "independent",
        "{:.1%}",
    )
    lengths = run.tables["claims.csv"].query("75 <= age < 85")["years"]
    yield Claim(
        "Years that their claims last, if begun at 75-84",
        "2.75, the mean of the assumed curve, which the table's straight lines raise by 1%",
        lengths.mean(),
        (2.77 - 3 * lengths.sem(), 2.77 + 3 * lengths.sem()),
        "independent",
        "{:.2f}",
    )


def _studied(seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Eight years of the block: its study, with the events `due` at the input rates and multipliers; its graduation."""
    tables = _run({"final_year": 2033, "history.until": 2033, "seed": seed}).tables
    rates, period = tables["applied_rates.csv"], {"start": "2026-01-01", "end": "2033-12-31"}
    study = microsim.study(tables["census.csv"], **period, by=[*_CLASS, *_CELL[1:]], table=rates)
    graduated = microsim.graduate(study.rates[[*_CELL, "exposure", "actual"]], lambdas=[300, 5], method="poisson")
    cells = study.experience.astype(dict.fromkeys([*_CLASS, "sex", "decrement"], str))
    band = pd.cut(cells["issue_age"], [0, 49, 64, 79, 120], labels=["Under 50", "50-64", "65-79", "80+"]).astype(str)
    cells = cells.assign(issue_age=band, risk_level=cells["risk_level"].replace("(blank)", ""))
    cells = cells.merge(tables["applied_multipliers.csv"].melt(["sex", "issue_age", *_CLASS], var_name="decrement"))
    cells["due"] = cells["expected"] * cells["value"]
    return cells.assign(seed=seed), graduated.astype({"decrement": str, "sex": str}).merge(rates, on=_CELL)


def _round_trip() -> Iterator[Claim]:
    cells, graduated = (pd.concat(parts) for parts in zip(*map(_studied, _SEEDS), strict=True))

    def found(what: str, part: pd.DataFrame, base: str, reference: str) -> Claim:
        actual, due, over = part["actual"].sum(), part["due"].sum(), part[base].sum()
        bounds = ((due - 3 * due**0.5) / over, (due + 3 * due**0.5) / over)
        return Claim(what, reference.format(due / over), actual / over, bounds, "independent", "{:.1%}")

    for decrement, part in cells.groupby("decrement"):
        yield found(f"Round trip: {decrement}s that a study finds, over those due", part, "due", "{:.0%}")
    diabetes = cells.query("decrement == 'claim' and condition == 'Diabetes'")
    yield found("Round trip: claim ratio of diabetes", diabetes, "expected", "{:.0%} put in; 181% printed, unscaled")
    classes = cells.query("decrement != 'lapse'").groupby(["seed", "decrement", *_CLASS])[["actual", "due"]].sum()
    actual, due = classes.query("due > 10").to_numpy().T
    inside = (np.abs(actual - due) < 1.96 * np.sqrt(due)).mean()
    what = "Round trip: multipliers of risk classes inside their 95% intervals"
    yield Claim(what, f"95%, of {len(due)}", inside, (0.91, 0.99), "independent", "{:.1%}")
    inside = graduated["rate"].between(graduated["low"], graduated["high"]).groupby(graduated["decrement"]).mean()
    what = "Round trip: input rates inside the graduation's 95% intervals, for the worst decrement"
    yield Claim(what, "95%", inside.min(), (0.88, 0.99), "independent", "{:.1%}")
