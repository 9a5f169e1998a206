"""Which assumptions matter most, and where the spread between paths comes from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.analysis import estimates
from microsim.analysis.comparison import signed
from microsim.errors import InputError
from microsim.running.findings import Findings, doubts_html, doubts_text
from microsim.running.folder import read_manifest
from microsim.running.run import load_tables
from microsim.words import amount

TABLES = ("tornado.csv", "variance.csv")
TORNADO_COLUMNS = ["metric", "assumption", "base", "low", "low_se", "high", "high_se", "swing", "lowered", "raised"]
VARIANCE_COLUMNS = ["metric", "source", "variance", "sd", "share", "se"]
SAMPLING, CORRELATION, INTERACTION, TOTAL = "sampling noise", "correlation", "interaction", "total"
#: The error of a variance rests on fourth moments, which fewer paths than this understate. Two would give 0.
_FEWEST_FOR_ERROR = 20


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Findings):
    """The results of `microsim.sensitivity`. Both tables have the chosen metric first."""

    folder: Path | None = None

    @property
    def tornado(self) -> pd.DataFrame:
        """The change in each metric's mean with an assumption lowered (`low`) and raised (`high`), widest first."""
        return self.tables["tornado.csv"]

    @property
    def variance(self) -> pd.DataFrame:
        """`metric, source, variance, sd, share, se`. The rows above `total` add up to it."""
        return self.tables["variance.csv"]

    def __repr__(self) -> str:
        return "\n\n".join(
            [*(frame.to_string() for frame in text_tables(self)), doubts_text(self.doubts) + self.verdict]
        )

    def _repr_html_(self) -> str:
        tables = "".join(frame.to_html() for frame in text_tables(self))
        title = f"<h3>{escape(self.manifest['name'])}</h3>"
        return f"{title}{doubts_html(self.doubts)}<p><b>{escape(self.verdict)}</b></p>{tables}"


def read_sensitivity(path: Path) -> Sensitivity:
    manifest = read_manifest(path)
    if manifest["kind"] != "sensitivity analysis":
        raise InputError(f"{path} holds a {manifest['kind']}. Name the folder that sensitivity wrote.")
    return Sensitivity(manifest, load_tables(path, manifest), path)


def tornado_row(base: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[float, ...]:
    """`base, low, low_se, high, high_se, swing` from each path's value. The swing is the bar's whole width."""
    down, up = (estimates.mean(estimates.gaps(base, moved)) for moved in (low, high))
    return estimates.mean(base).value, *down, *up, float(np.ptp([down.value, 0, up.value]))


def variance_rows(together: np.ndarray, alone: Mapping[str, np.ndarray]) -> Iterator[tuple[Any, ...]]:
    """`source, variance, sd, share, se` from each path's value with every source on, and with each on alone.

    A source draws the same whether or not the others are on. So the variance of the sum of the lone effects, less
    the sum of their variances, is what their correlation adds. The rest is their interaction.
    """

    def centred(values: np.ndarray) -> np.ndarray:
        return estimates.gaps(estimates.mean(values).value, values)

    count = len(together)
    parts = {name: centred(values) ** 2 for name, values in alone.items()}
    total = centred(together) ** 2
    if len(alone) > 1:
        added_up = sum(map(centred, alone.values())) ** 2
        parts |= {CORRELATION: added_up - sum(parts.values()), INTERACTION: total - added_up}
    for name, squares in (parts | {TOTAL: total}).items():
        variance = squares.sum() / (count - 1)
        sd = np.nan if name in (CORRELATION, INTERACTION) else np.sqrt(variance)
        share, se = estimates.ratio(squares, total)
        yield name, variance, sd, float(share), float(se) if count >= _FEWEST_FOR_ERROR else np.nan


def chosen_rows(tables: Mapping[str, pd.DataFrame], metric: str) -> list[pd.DataFrame]:
    return [tables[name][tables[name]["metric"] == metric] for name in TABLES]


def subject(output: Mapping[str, Any], final: int) -> str:
    """The label of a measure of the whole horizon has its year already."""
    return output["label"] if output.get("of_horizon") else f"{output['label']} in {final}"


def source_name(source: str) -> str:
    return source.replace("_", " ").capitalize()


def text_tables(found: Sensitivity) -> list[pd.DataFrame]:
    """The chosen metric's tornado and split of variance, as text, if they have rows."""
    metric = found.manifest["metric"]
    unit, (tornado, variance) = found.manifest["outputs"][metric]["unit"], chosen_rows(found.tables, metric)
    moves = {
        row.assumption: (signed(row.low, unit, row.low_se), signed(row.high, unit, row.high_se))
        for row in tornado.itertuples()
    }
    parts = {
        source_name(row.source): (
            "" if np.isnan(row.sd) else amount(row.sd, unit),
            "" if np.isnan(row.share) else f"{row.share:.1%}" + f" ± {100 * row.se:.1f}" * bool(row.se > 0),
        )
        for row in variance.itertuples()
    }
    headings = (["Lowered", "Raised"], ["Standard deviation", "Share of variance"])
    return [
        pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)
        for rows, columns in zip((moves, parts), headings, strict=True)
        if rows
    ]


def verdict_of(tables: Mapping[str, pd.DataFrame], metric: str, output: Mapping[str, Any], final: int) -> list[str]:
    (tornado, variance), unit = chosen_rows(tables, metric), output["unit"]
    what, said = subject(output, final), []
    if len(tornado) and (top := tornado.iloc[0])["swing"] > 0:
        said.append(
            f"{what} has a mean of {amount(top['base'], unit)}. The assumption that moves it most is "
            f'"{top["assumption"]}": {signed(top["low"], unit)} when lowered, {signed(top["high"], unit)} when raised.'
        )
    elif len(tornado):
        said.append(f"None of the {len(tornado)} assumptions moves the mean of {metric} in {final}.")
    rows = variance.set_index("source")
    if not rows.loc[TOTAL, "variance"]:
        return [*said, f"{what} is the same on every path, so there is no variance to split."]
    shares = rows["share"].drop([CORRELATION, INTERACTION, TOTAL], errors="ignore")
    if len(shares):
        said.append(
            f"From path to path its standard deviation is {amount(rows.loc[TOTAL, 'sd'], unit)}. On these paths the "
            f"largest source is {shares.idxmax().replace('_', ' ')}, which alone gives {shares.max():.0%} of the "
            "variance."
        )
    if SAMPLING in shares and shares.idxmax() != SAMPLING:
        said.append(f"Sampling noise, which shrinks as agents are added, gives {shares[SAMPLING]:.1%}.")
    return said
