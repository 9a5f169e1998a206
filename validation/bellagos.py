"""Our Bellagos beside "Bellagos Social Long-Term Care Insurance Program: Evaluation of Sustainability"."""

from collections.abc import Iterator

import pandas as pd

import microsim
from validation.claim import ROOT, Claim

TITLE = "The Bellagos report"
_PUBLISHED, _DATA = ROOT / "tests/published/bellagos", ROOT / "data/bellagos"
#: The report's name for each reform, and the change in 2028 expenses that the page explains.
_REFORMS = {
    "age_69": ("age-69", -0.05),
    "credits_10": ("credits-10", -0.025),
    "age_69_credits_10": ("age-69-credits-10", -0.07),
    "caregiver_allowance": ("caregiver", -0.086),
    "recommended": ("recommended", -0.15),
}


def claims() -> Iterator[Claim]:
    printed = pd.read_csv(_PUBLISHED / "published_2028.csv").query("statistic == 'average'").set_index("scenario")
    names = [f"bellagos-{name}" for name, _ in _REFORMS.values()]
    runs = microsim.compare("bellagos", "bellagos-tax-up", *names).runs
    means = {name: run.summary.pivot(index="year", columns="metric", values="mean") for name, run in runs.items()}
    full = means["bellagos"]
    simple = microsim.run("bellagos-as-reported").summary.pivot(index="year", columns="metric", values="mean")

    def beside(
        claim: str, ours: float, theirs: float, within: tuple[float, float], basis: str, unit: str = "bn"
    ) -> Claim:
        reference = f"{theirs / {'bn': 1e9, 'm': 1e6}[unit]:.2f} {unit}"
        return Claim(claim, reference, ours / theirs - 1, within, basis, "{:+.2%}")

    for metric, amount in (("revenue", 33_339_595_574), ("expenses", 26_724_918_047)):
        yield beside(
            f"{metric.capitalize()} in 2017, from the agents", full.loc[2017, metric], amount, (-1e-4, 1e-4), "fitted"
        )
    trend = pd.read_csv(_DATA / "population_trend.csv", index_col="year")
    counts = pd.read_csv(_DATA / "care_trend.csv").groupby("year")["beneficiaries"].sum()
    for metric, target, most in (("population", trend["total"], 0.002), ("beneficiaries", counts, 0.01)):
        miss = (full[metric] / target - 1).abs().max()
        yield Claim(
            f"Mean {metric}, in the year furthest from the trend", "Section 6.1", miss, (0, most), "fitted", "{:.2%}"
        )
    for metric, band, words, within, basis in (
        ("population_65_plus", "age_65_plus", "65 and over", (-0.01, 0.01), "fitted"),
        ("population_under_20", "under_20", "under 20", (0.06, 0.1), "independent"),
        ("population_80_plus", "over_80", "80 and over", (-0.34, -0.29), "independent"),
    ):
        yield beside(f"People {words} in 2028", full.loc[2028, metric], trend.loc[2028, band], within, basis, "m")
    for name, ours in (("bellagos-as-reported", simple), ("bellagos", full)):
        for metric, within, basis in (("expenses", (0.03, 0.055), "fitted"), ("revenue", (0.07, 0.11), "independent")):
            yield beside(
                f"{metric.capitalize()} in 2028, `{name}`",
                ours.loc[2028, metric],
                printed.loc["current", metric],
                within,
                basis,
            )
    changes = [(theirs, name, "expenses", centre) for theirs, (name, centre) in _REFORMS.items()]
    for theirs, name, metric, centre in [*changes, ("tax_increase", "tax-up", "revenue", 0.297)]:
        ours = means[f"bellagos-{name}"].loc[2028, metric] / full.loc[2028, metric] - 1
        reference = f"{printed.loc[theirs, metric] / printed.loc['current', metric] - 1:+.1%}"
        yield Claim(
            f"Change in 2028 {metric}, `bellagos-{name}`",
            reference,
            ours,
            (centre - 0.015, centre + 0.015),
            "independent",
            "{:+.1%}",
        )
    exhausted = (runs["bellagos-recommended"].metric("reserve") < 0).any(axis=1).mean()
    yield Claim(
        "Paths on which the recommendation exhausts the reserve by 2028",
        "None",
        exhausted,
        (0.85, 1),
        "independent",
        "{:.0%}",
    )
