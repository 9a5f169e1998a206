"""The analysis of change: how much of the move from an old result to a new one each step accounts for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from microsim.analysis import estimates
from microsim.analysis.comparison import signed
from microsim.analysis.risk import horizon_measures
from microsim.analysis.steps import CALIBRATION
from microsim.engine.ledger import Output
from microsim.errors import InputError
from microsim.running.findings import Findings, doubts_html, doubts_text
from microsim.running.folder import read_manifest
from microsim.running.run import load_tables
from microsim.words import amount, counted

KIND = "analysis of change"
TABLES = ("steps.csv", "changes.csv")
OLD, NEW, TOTAL = "Old", "New", "Total change"


@dataclass(frozen=True, repr=False, eq=False)
class Explanation(Findings):
    """The answer of `microsim.explain`."""

    folder: Path | None = None

    @property
    def steps(self) -> pd.DataFrame:
        """`metric, step, before, after, change, se`. Each metric's last row is the total of its others."""
        return self.tables["steps.csv"]

    @property
    def changes(self) -> pd.DataFrame:
        """`step, key, old, new, words`: what each step changes."""
        return self.tables["changes.csv"]

    def __repr__(self) -> str:
        return f"{heading(self)}\n{text_table(self).to_string()}\n{doubts_text(self.doubts)}{self.verdict}"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(text)}</li>" for text in self.notes)
        return (
            f"<h3>{escape(self.manifest['name'])}</h3>{doubts_html(self.doubts)}<p><b>{escape(self.verdict)}</b></p>"
            f"<p>{escape(heading(self))}</p>{text_table(self).to_html()}<ul>{notes}</ul>"
        )


def read_explanation(path: Path) -> Explanation:
    manifest = read_manifest(path)
    if manifest["kind"] != KIND:
        raise InputError(f"{path} holds a {manifest['kind']}, not an {KIND}. Name the folder that explain wrote.")
    return Explanation(manifest, load_tables(path, manifest), path)


class Measure(NamedTuple):
    label: str
    unit: str
    #: A value for each path, whose mean is the measure.
    sample: np.ndarray
    seed: int
    #: How far the measure moves under each shift that measures the base sample's error.
    shifts: Sequence[float] = ()

    @property
    def value(self) -> float:
        return float(estimates.mean(self.sample).value)


def measures_of(
    metrics: Mapping[str, np.ndarray], years: range, outputs: Mapping[str, Output], seed: int
) -> dict[str, Measure]:
    """Each metric in the final year, and each measure of the whole horizon. Metrics are arrays of paths x years."""
    found = {
        name: Measure(f"{outputs[name].title} in {years[-1]}", outputs[name].unit, values[:, -1], seed)
        for name, values in metrics.items()
        if name in outputs
    }
    for name, measure in horizon_measures(metrics, years).items():
        sample = estimates.linearised(measure.top.astype(float), measure.bottom)
        found[name] = Measure(measure.label, "chance" if measure.is_chance else measure.unit, sample, seed)
    return found


def step_rows(names: Sequence[str], levels: Sequence[Measure]) -> Iterator[tuple[Any, ...]]:
    """A row for each step between two levels, and one for them all. Each starts where the last ended."""
    for name, (before, after) in (*zip(names, pairwise(levels), strict=True), (TOTAL, (levels[0], levels[-1]))):
        change = float(estimates.gaps(np.array(before.value), np.array(after.value)))
        yield name, before.value, after.value, change, math.hypot(_error(before, after), *_shifts(before, after))


def _shifts(before: Measure, after: Measure) -> list[float]:
    """What the base sample's error does to a change. Most of it is the same on both sides, and cancels."""
    shifts = [new - old for old, new in zip(before.shifts, after.shifts, strict=False)]
    return [shift for shift in shifts if abs(shift) > estimates.ROUNDING * np.abs(before.sample).max()]


def _error(before: Measure, after: Measure) -> float:
    """The standard error of a change. Paths that have the same seed and number are pairs, and others independent."""
    old, new = before.sample, after.sample
    if before.seed == after.seed and len(old) == len(new):
        # A chance that moved on none of a few paths may still have moved, so its error is never 0.
        if before.unit == "chance":
            return float(estimates.chance_gap(old > 0.5, new > 0.5).se)
        se = float(estimates.mean(estimates.gaps(old, new)).se)
        # A change that is the same on every path has no error, whatever rounding leaves.
        return 0.0 if se <= estimates.ROUNDING * max(np.abs(old).max(), np.abs(new).max()) else se
    variance = estimates.mean(old).se ** 2 + estimates.mean(new).se ** 2
    if before.seed == after.seed and (shared := min(len(old), len(new))) > 1:
        variance -= 2 * np.cov(old[:shared], new[:shared])[0, 1] * shared / (len(old) * len(new))
    return math.nan if math.isnan(variance) else math.sqrt(max(variance, 0))


def label_of(old: Measure, new: Measure) -> str:
    """Both years are named if they differ, as in "Reserve in 2028 (old) or 2030 (new)"."""
    words = old.label.split(), new.label.split()
    if len(words[0]) != len(words[1]):
        return new.label
    return " ".join(was if was == now else f"{was} (old) or {now} (new)" for was, now in zip(*words, strict=True))


def plain_unit(unit: str) -> str:
    """A chance is written as a rate, so that its changes are in points."""
    return "rate" if unit == "chance" else unit


def verdict_of(rows: pd.DataFrame, measure: Mapping[str, str], old: str, new: str, paths: int) -> list[str]:
    """From one metric's rows of `steps.csv`."""
    *steps, total = rows.itertuples()
    label, unit = measure["label"], plain_unit(measure["unit"])
    if not steps:
        return [f"Nothing differs between {old} and {new}. {label} is {amount(total.after, unit)} under both."]
    if not any(step.change for step in steps):
        return [f"{label} is {amount(total.after, unit)} under both {old} and {new}, and no step moves it."]
    ranked = sorted((step for step in steps if step.change), key=lambda step: -abs(step.change))
    sizes = [f"{step.step.lower()} ({signed(step.change, unit, step.se)})" for step in ranked]
    said = [
        f"{label} goes from {amount(total.before, unit)} under {old} to {amount(total.after, unit)} under {new}: "
        f"{signed(total.change, unit, total.se)}.",
        f"All of that comes from {ranked[0].step.lower()}."
        if len(ranked) == 1
        else f"The steps, largest first, are {'; '.join(sizes)}.",
    ]
    if any(step.step == CALIBRATION for step in ranked):
        said.append(
            "Calibration holds the model to its targets. Its step is the effect of any new targets, and of taking "
            "back what the steps before it did to the totals that have targets."
        )
    ends = {step.step.lower(): estimates.interval(estimates.Estimate(step.change, step.se), paths) for step in ranked}
    if unsure := [name for name, (low, high) in ends.items() if low <= 0 <= high]:
        said.append(f"Within Monte Carlo error of nothing: {'; '.join(unsure)}. More paths or agents would tell.")
    return said


def heading(found: Explanation) -> str:
    manifest = found.manifest
    money = f", money in {manifest['currency']}" if manifest["currency"] else ""
    return f"{manifest['measures'][manifest['metric']]['label']}: {counted(manifest['paths'], 'path')}{money}"


def text_table(found: Explanation) -> pd.DataFrame:
    name = found.manifest["metric"]
    unit = plain_unit(found.manifest["measures"][name]["unit"])
    *steps, total = found.steps[found.steps["metric"] == name].itertuples()
    rows = {OLD: ("", amount(total.before, unit))}
    rows |= {step.step: (signed(step.change, unit, step.se), amount(step.after, unit)) for step in steps}
    rows[NEW] = (signed(total.change, unit, total.se), amount(total.after, unit))
    return pd.DataFrame(list(rows.values()), list(rows), ["Change", "Result"])
