"""A finished comparison, in memory or read back from its folder."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.analysis.estimates import gaps
from microsim.analysis.valuation import is_long
from microsim.errors import InputError, suggest
from microsim.running.findings import Findings, doubts_html, doubts_text
from microsim.running.folder import read_manifest
from microsim.running.run import Run, load_tables, read_run
from microsim.words import amount, scale_of, share

TABLES = ("differences.csv", "chances.csv", "risk_differences.csv", "gains.csv", "changes.csv")


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Findings):
    """Reforms beside their baseline. Every difference is the reform less the baseline, on the same paths."""

    #: Each scenario's own results by its name, the baseline first.
    runs: dict[str, Run]
    folder: Path | None = None

    @property
    def differences(self) -> pd.DataFrame:
        """`scenario, year, metric, base, reform, difference, se, low, high`, with a 95% interval."""
        return self.tables["differences.csv"]

    @property
    def chances(self) -> pd.DataFrame:
        """By year, the shares of paths on which a reform's objective is `higher`, `lower` and `better`."""
        return self.tables["chances.csv"]

    @property
    def risk_differences(self) -> pd.DataFrame:
        """Differences in the chance of exhaustion, the present value of deficits and the valuation measures."""
        return self.tables["risk_differences.csv"]

    @property
    def gains(self) -> pd.DataFrame:
        """Who gains and who loses: the change in what each group pays and receives in a year."""
        return self.tables["gains.csv"]

    @property
    def changes(self) -> pd.DataFrame:
        """`scenario, key, base, reform, words`: what each reform changes."""
        return self.tables["changes.csv"]

    def path_differences(self, scenario: str, metric: str) -> pd.DataFrame:
        """A reform less the baseline, with a row for each path and a column for each year."""
        base, *reforms = self.runs
        if scenario not in reforms:
            raise InputError(f"'{scenario}' is not a reform in this comparison. {suggest(scenario, reforms)}")
        before, after = (self.runs[name].metric(metric) for name in (base, scenario))
        return pd.DataFrame(gaps(before.to_numpy(), after.to_numpy()), before.index, before.columns)

    def __repr__(self) -> str:
        return f"{heading(self)}\n{final_table(self).to_string()}\n{doubts_text(self.doubts)}{self.verdict}"

    def _repr_html_(self) -> str:
        said = [f"{name}: {in_words(self, name)}" for name in list(self.runs)[1:]]
        items = "".join(f"<li>{escape(text)}</li>" for text in (*said, *self.notes))
        return (
            f"<h3>{escape(self.manifest['name'])}</h3>{doubts_html(self.doubts)}<p><b>{escape(self.verdict)}</b></p>"
            f"<p>{escape(heading(self))}</p>{final_table(self).to_html()}<ul>{items}</ul>"
        )


def read_comparison(path: Path) -> Comparison:
    manifest = read_manifest(path)
    if manifest["kind"] != "comparison":
        raise InputError(f"{path} holds a {manifest['kind']}, not a comparison. Name the folder that compare wrote.")
    runs = {name: read_run(path / folder) for name, folder in manifest["scenarios"].items()}
    for name, run in runs.items():
        if any(run.manifest[key] != manifest[key] for key in ("paths", "seed")):
            raise InputError(
                f"{run.folder} has been run again with other paths, so '{name}' no longer pairs with the rest. "
                "Give the compare command again with --overwrite."
            )
    return Comparison(manifest, load_tables(path, manifest), runs, path)


def in_words(comparison: Comparison, scenario: str) -> str:
    changes = comparison.changes
    return " ".join(changes.loc[changes["scenario"] == scenario, "words"]) or "Nothing is changed."


def signed(value: float, unit: str, se: float = math.nan) -> str:
    """A difference, as in "+1.20 bn ± 0.034 bn". One between rates is in percentage points."""
    size, name = (0.01, "points") if unit == "rate" else scale_of(value)
    text = f"{'-' if value < 0 else '+'}{amount(abs(value), 'people' if abs(value) >= 100 else 'number')}"
    if name:
        text = f"{value / size:+,.{_decimals(value / size, 2)}f} {name}"
    # Rounding leaves a trace of error on a difference that is the same on every path.
    has_error = se > 1e-9 * abs(value)
    error = f" ± {se / size:,.{_decimals(se / size, 2 * bool(name))}f} {name}".rstrip() if has_error else ""
    return (text if value else "0") + error


def _decimals(value: float, fewest: int = 0) -> int:
    """Enough for two significant figures."""
    return min(max(1 - math.floor(math.log10(abs(value) or 1)), fewest), 8)


def heading(comparison: Comparison) -> str:
    manifest = comparison.manifest
    money = f", money in {manifest['currency']}" if manifest["currency"] else ""
    if not any(run.manifest["agents"] for run in comparison.runs.values()):
        return f"Expected values in {manifest['final_year']}, and each reform's difference{money}"
    return f"Means in {manifest['final_year']}, and each reform's difference: {manifest['paths']:,} paths{money}"


def final_table(comparison: Comparison) -> pd.DataFrame:
    """The baseline's headline means in the final year, then each reform's differences from them, as text."""
    manifest, frame = comparison.manifest, comparison.differences
    frame = frame[frame["year"] == manifest["final_year"]]
    columns = {}
    for name in manifest["presentation"]["headline"]:
        rows, output = frame[frame["metric"] == name], manifest["outputs"].get(name)
        if len(rows) == len(comparison.runs) - 1:
            moves = [signed(gap, output["unit"]) for gap in rows["difference"]]
            columns[output["label"]] = [amount(rows["base"].iloc[0], output["unit"]), *moves]
    return pd.DataFrame(columns, index=list(comparison.runs))


def verdict_of(tables: Mapping[str, pd.DataFrame], base: Mapping[str, Any], same: Sequence[str]) -> list[str]:
    """The baseline, from its manifest, then the reforms, best first. `same` are those that match it in everything."""
    objective, better, final = base["presentation"]["objective"], base["presentation"]["better"], base["final_year"]
    label, unit = (base["outputs"][objective][key] for key in ("label", "unit"))
    frame = tables["differences.csv"].merge(tables["chances.csv"].drop(columns="se"))
    frame = frame[frame["year"] == final].sort_values("difference", ascending=better == "lower", kind="stable")
    risks = tables["risk_differences.csv"]
    exhausted = risks[risks["metric"] == "exhaustion"].set_index("scenario")
    first = f"{label} in {final} has a mean of {amount(frame['base'].iloc[0], unit)} under {base['name']}"
    if len(exhausted):
        first += f", and {share(exhausted['base'].iloc[0])} of paths exhaust the reserve"
    said = [f"{first}."]
    for row in frame.itertuples():
        text = (
            "gives exactly the same results on every path"
            if row.scenario in same
            else _effect(row, unit, base["paths"])
        )
        if row.scenario in exhausted.index and row.scenario not in same:
            text += f", and {share(exhausted.loc[row.scenario, 'reform'])} exhaust the reserve"
        said.append(f"{row.scenario} {text}.")
    # A page sets the first item large, and the best reform belongs in it.
    balances = _balances(risks, base) if is_long(range(base["base_year"], final + 1)) else []
    return [*balances, " ".join(said[:2]), *said[2:]]


def _balances(risks: pd.DataFrame, base: Mapping[str, Any]) -> list[str]:
    """A fund's actuarial balance, and then each reform's, best first."""
    rows = risks[risks["metric"] == "actuarial_balance"].sort_values("difference", ascending=False, kind="stable")
    if rows.empty:
        return []
    first = f"The actuarial balance to {base['final_year']} is {amount(rows['base'].iloc[0], 'rate')} of taxable income"
    best, *others = (
        f"{row.scenario} takes it to {amount(row.reform, 'rate')} ({signed(row.difference, 'rate', row.se)})"
        f"{', which is within Monte Carlo error' if row.low <= 0 <= row.high else ''}."
        if row.difference
        else f"{row.scenario} leaves it as it is."
        for row in rows.itertuples()
    )
    return [f"{first} under {base['name']}. {best}", *others]


def _effect(row: Any, unit: str, count: int) -> str:
    if not row.higher and not row.lower:
        return "leaves that figure exactly as it is"
    gap = signed(row.difference, unit, row.se)
    paths = f"higher on {share(row.higher)}" if row.difference > 0 else f"lower on {share(row.lower)}"
    if row.low <= 0 <= row.high:
        return f"moves that mean by {gap}, which is within Monte Carlo error: it is {paths} of paths"
    verb = "raises" if row.difference > 0 else "lowers"
    return f"{verb} that mean to {amount(row.reform, unit)} ({gap})" + f": it is {paths} of paths" * (count > 1)
