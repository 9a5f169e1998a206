"""A reform less its baseline, path by path. Both met the same draws, so most of the noise cancels."""

from typing import Any

import numpy as np
import pandas as pd

from microsim.analysis import estimates
from microsim.analysis.estimates import Estimate, gaps
from microsim.analysis.risk import horizon_measures
from microsim.engine.ledger import Output
from microsim.errors import note
from microsim.programmes.programme import Presentation
from microsim.running.results import Results

GAINS_COLUMNS = [
    *("grouping", "group", "first_year", "last_year", "people", "paid", "received"),
    *("net", "se", "net_per_person", "se_per_person"),
]


def differences(base: Results, reform: Results) -> pd.DataFrame:
    """`year, metric, base, reform, difference, se, low, high`, with a 95% interval."""
    names = [name for name in base.metrics if name in reform.metrics]
    if alone := sorted(base.metrics.keys() ^ reform.metrics.keys()):
        note(f"Not every scenario has {', '.join(alone)}. Such a metric is compared only where both have it.")
    before, after = (np.stack([each.values[name] for name in names], axis=-1) for each in (base, reform))
    before, after = before.reshape(base.count, -1), after.reshape(base.count, -1)
    cells = {"year": np.repeat(np.array(base.years), len(names)), "metric": names * len(base.years)}
    means = {"base": estimates.mean(before).value, "reform": estimates.mean(after).value}
    return pd.DataFrame(cells | means | _with_interval(estimates.mean(gaps(before, after)), base.count))


def chances(base: Results, reform: Results, presentation: Presentation) -> pd.DataFrame:
    """By year, the shares of paths on which the reform's objective is higher, lower and better."""
    name = presentation.objective
    gap = gaps(base.values[name], reform.values[name])[:, 1:]
    higher, lower = estimates.chance(gap > 0), estimates.chance(gap < 0)
    better = {"higher": higher, "lower": lower}.get(presentation.better, Estimate(np.nan, np.nan))
    shares = {"higher": higher.value, "lower": lower.value, "better": better.value, "se": better.se}
    return pd.DataFrame({"year": base.years[1:], "metric": name} | shares)


def risk_differences(base: Results, reform: Results) -> pd.DataFrame:
    """The measures of the whole horizon that are means over paths, and so can be paired."""
    before, after = (horizon_measures(each.metrics, each.years) for each in (base, reform))
    rows = []
    for name in (name for name in before if name in after):
        old, new = before[name], after[name]
        gap = _ratio_gap(old.top, old.bottom, new.top, new.bottom)
        if old.is_chance:
            gap = estimates.chance_gap(old.top, new.top)
        means = {"base": old.top.mean() / old.bottom.mean(), "reform": new.top.mean() / new.bottom.mean()}
        rows.append({"metric": name} | means | _with_interval(gap, base.count) | {"unit": old.unit, "label": old.label})
    return pd.DataFrame(rows, columns=["metric", "base", "reform", "difference", "se", "low", "high", "unit", "label"])


def gains(base: Results, reform: Results) -> pd.DataFrame:
    """Who gains and who loses: yearly averages over the horizon, and the final year alone.

    `paid`, `received` and `net` are changes in a group's total. `net_per_person` is the change in what a member
    receives less what they pay, so a group that merely grows does not gain.
    """
    frames = []
    for name, output in base.outputs.items():
        if not (name.startswith("by_") and output.paired and list(output.by) == ["group", "measure"]):
            continue
        if name not in reform.outputs or _axes(reform.outputs[name]) != _axes(output):
            note(f"The groups of {name} differ between scenarios, so gains and losses by them are left out.")
            continue
        final = base.years[-1]
        for first in dict.fromkeys([final] if output.ends_only else [base.years[1], final]):
            before, after = (each.values[name][:, first - base.years[0] :].mean(axis=1) for each in (base, reform))
            cells = {"grouping": name.removeprefix("by_"), "group": [str(group) for group in output.by["group"]]}
            cells |= {"first_year": first, "last_year": final}  # type: ignore[dict-item]
            frames.append(pd.DataFrame(cells | _gains_of(before, after, list(output.by["measure"]))))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=GAINS_COLUMNS)


def _axes(output: Output) -> list[list[Any]]:
    return [list(labels) for labels in output.by.values()]


def _gains_of(before: np.ndarray, after: np.ndarray, measures: list[str]) -> dict[str, np.ndarray]:
    """From arrays of paths x groups x measures."""
    old, new = ({name: each[..., measures.index(name)] for name in measures} for each in (before, after))
    paid, received = gaps(old["paid"], new["paid"]), gaps(old["received"], new["received"])
    net = estimates.mean(received - paid)
    # A group that a reform shuts out still has its people, who now pay and receive nothing.
    members = np.where(new["people"].any(axis=0), new["people"], old["people"])
    each = _ratio_gap(old["received"] - old["paid"], old["people"], new["received"] - new["paid"], members)
    return {
        "people": old["people"].mean(axis=0),
        "paid": paid.mean(axis=0),
        "received": received.mean(axis=0),
        "net": net.value,
        "se": net.se,
        "net_per_person": each.value,
        "se_per_person": each.se,
    }


def _ratio_gap(old_top: np.ndarray, old_bottom: np.ndarray, new_top: np.ndarray, new_bottom: np.ndarray) -> Estimate:
    """The difference of two ratios of means, with the delta method applied to each pair of paths."""
    before, after = estimates.linearised(old_top, old_bottom), estimates.linearised(new_top, new_bottom)
    value, se = estimates.mean(gaps(before, after))
    # A difference that is the same on every path has no error, whatever rounding leaves.
    return Estimate(value, gaps(value, value + se)[()])


def _with_interval(gap: Estimate, paths: int) -> dict[str, Any]:
    low, high = estimates.interval(gap, paths)
    return {"difference": gap.value, "se": gap.se, "low": low, "high": high}
