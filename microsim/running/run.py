"""A finished run, in memory or read back from its folder."""

from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.errors import InputError, suggest
from microsim.files.write import read_written
from microsim.running.findings import Findings, doubts_html, doubts_text
from microsim.running.folder import Folder, read_manifest
from microsim.words import amount

_MOST_ROWS = 30


@dataclass(frozen=True, repr=False, eq=False)
class Run(Findings):
    """The results of a scenario. Get one from `microsim.run` or `microsim.open_run`."""

    folder: Path | None = None

    @property
    def name(self) -> str:
        return self.manifest["name"]

    @property
    def paths(self) -> pd.DataFrame:
        """`path, year, metric, value`."""
        return self.tables["paths.parquet"]

    @property
    def summary(self) -> pd.DataFrame:
        """The mean, spread and quantiles of each metric by year."""
        return self.tables["summary.csv"]

    @property
    def alignment(self) -> pd.DataFrame:
        """Calibration: target, achieved and adjustment, by year and cell."""
        return self.tables["alignment.csv"]

    @property
    def risk(self) -> pd.DataFrame:
        """Risk measures, each with its Monte Carlo error."""
        return self.tables["risk.csv"]

    @property
    def assumptions(self) -> pd.DataFrame:
        """`key, value, provenance`."""
        return self.tables["assumptions.csv"]

    @property
    def people(self) -> pd.DataFrame:
        """Each person in the paths and years that `people_output` asked for."""
        if "people.parquet" not in self.tables:
            raise InputError("This run kept no people. Run it with people_output.paths = [0].")
        return self.tables["people.parquet"]

    def metric(self, name: str) -> pd.DataFrame:
        """One metric, with a row for each path and a column for each year."""
        self._require(name, breakdown=False)
        return self.paths[self.paths["metric"] == name].pivot(index="path", columns="year", values="value")

    def breakdown(self, name: str) -> pd.DataFrame:
        """`year`, the breakdown's own columns, and `mean, sd, se` over paths."""
        self._require(name, breakdown=True)
        return self.tables[f"breakdowns/{name}.csv"]

    def _require(self, name: str, breakdown: bool) -> None:
        known = [key for key, output in self.manifest["outputs"].items() if bool(output["by"]) == breakdown]
        if name not in known:
            raise InputError(
                f"This run has no {'breakdown' if breakdown else 'metric'} '{name}'. {suggest(name, known)}"
            )

    def __repr__(self) -> str:
        return f"{heading(self)}\n{yearly_table(self).to_string()}\n{doubts_text(self.doubts)}{self.verdict}"

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(text)}</li>" for text in self.notes)
        return (
            f"<h3>{escape(self.name)}</h3>{doubts_html(self.doubts)}<p><b>{escape(self.verdict)}</b></p>"
            f"<p>{escape(heading(self))}</p>{yearly_table(self).to_html()}<ul>{notes}</ul>"
        )


def heading(run: Run) -> str:
    paths, currency = run.manifest["paths"], run.manifest["currency"]
    what = "expected values" if not run.manifest["agents"] else f"means of {paths:,} paths" if paths > 1 else "one path"
    return f"{run.name}: {what}{f', money in {currency}' if currency else ''}"


def yearly_table(run: Run) -> pd.DataFrame:
    """The mean of each headline metric by year, as text. A long run shows every fifth year."""
    means = run.summary.pivot(index="year", columns="metric", values="mean")
    if len(means) > _MOST_ROWS:
        means = means[(means.index % 5 == 0) | means.index.isin(means.index[[0, 1, -1]])]
    outputs = run.manifest["outputs"]
    return pd.DataFrame(
        {
            outputs[name]["label"]: [amount(value, outputs[name]["unit"]) for value in means[name]]
            for name in run.manifest["presentation"]["headline"]
        },
        index=np.array(means.index),
    )


def save_tables(folder: Folder, tables: dict[str, pd.DataFrame]) -> None:
    """Write tables, and note their text columns, so that a region named "01" or "NA" reads back as it was."""
    folder.own_all(list(tables))
    for name, frame in tables.items():
        folder.write_table(name, frame)
    text = {name: list(frame.select_dtypes(exclude=["number", "bool"])) for name, frame in tables.items()}
    folder.update(tables=text)


def load_tables(path: Path, manifest: dict[str, Any]) -> dict[str, pd.DataFrame]:
    return {name: read_written(path / name, text) for name, text in manifest["tables"].items()}


def read_run(path: Path) -> Run:
    manifest = read_manifest(path)
    if manifest["kind"] != "run":
        raise InputError(f"{path} holds a {manifest['kind']}, not a run. Name a run's own folder.")
    return Run(manifest, load_tables(path, manifest), path)
