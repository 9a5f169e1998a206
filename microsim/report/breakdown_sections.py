"""A run's breakdowns, each drawn in the way that suits its axes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microsim.report import charts
from microsim.report.page import Section, Table
from microsim.report.tables import label_text
from microsim.running.run import Run

#: More series than colours cannot be told apart.
_MOST_SERIES = len(charts.COLOURS)
#: A breakdown with more numbers than this gives the workbook its first and last years. Its CSV file has all.
MOST_CELLS = 20_000
#: Breakdowns that differ by less than this share of their total would give much the same chart.
_ALIKE = 0.15
_SEXES = {"m": "Male", "f": "Female"}


@dataclass(frozen=True)
class _Breakdown:
    name: str
    label: str
    unit: str
    #: Means, with a row for each combination of the axes' labels and a column for each year.
    means: pd.DataFrame

    @classmethod
    def of(cls, run: Run, name: str) -> "_Breakdown":
        output, frame = run.manifest["outputs"][name], run.breakdown(name)
        years = frame["year"].unique()
        # Rows run through the same cells in every year.
        cells = pd.MultiIndex.from_frame(frame.loc[frame["year"] == years[0], output["by"]].fillna(""))
        means = pd.DataFrame(frame["mean"].to_numpy().reshape(len(years), -1).T, cells, years)
        return cls(name, output["label"], output["unit"], means)

    @property
    def metric(self) -> str:
        return self.name.rpartition("_by_")[0]


def breakdown_sections(run: Run) -> list[Section]:
    outputs = run.manifest["outputs"]
    # Who pays and who receives is for comparisons.
    names = [name for name, output in outputs.items() if output["by"] and output["by"] != ["group", "measure"]]
    drawn: dict[str, list[charts.Chart]] = {"Breakdowns": [], "Regions": []}
    tables: dict[str, list[Table]] = {"Breakdowns": [], "Regions": []}
    objective = f"{run.manifest['presentation']['objective']}_by_"
    names.sort(key=lambda name: name != "pyramid")
    for group in _alike([_Breakdown.of(run, name) for name in names], outputs):
        title = "Regions" if "region" in group[0].means.index.names else "Breakdowns"
        drawn[title] += _charts(next((each for each in group if each.name.startswith(objective)), group[0]))
        if len(group) > 1:
            tables[title].append(_side_by_side(group, outputs))
        tables[title] += map(_table, group)
    text = "These are means over paths. report.xlsx has a sheet for every breakdown, charted here or not."
    return [Section(title, text, drawn[title], tables[title]) for title in drawn if tables[title]]


def _alike(breakdowns: list[_Breakdown], outputs: dict[str, Any]) -> list[list[_Breakdown]]:
    """Groups of metrics that count much the same thing, split the same way. One chart can stand for each group."""

    def repeats(one: _Breakdown, other: _Breakdown) -> bool:
        return (
            one.metric in outputs
            and other.metric in outputs
            and one.unit == other.unit
            and one.means.index.names == other.means.index.names
            and one.means.index.equals(other.means.index)
            and abs(one.means - other.means).to_numpy().sum() <= _ALIKE * abs(one.means).to_numpy().sum()
        )

    groups: list[list[_Breakdown]] = []
    for breakdown in breakdowns:
        if group := next((group for group in groups if repeats(group[0], breakdown)), None):
            group.append(breakdown)
        else:
            groups.append([breakdown])
    return groups


def _side_by_side(group: list[_Breakdown], outputs: dict[str, Any]) -> Table:
    axes, last = group[0].means.index.names, group[0].means.columns[-1]
    frame = pd.DataFrame({each.metric: each.means[last] for each in group})
    units = dict.fromkeys(frame, group[0].unit) | dict.fromkeys(axes, "label")
    labels = {metric: outputs[metric]["label"] for metric in frame}
    return Table(f"By {' and '.join(map(_words, axes))}, {last}", frame.reset_index(), units, labels)


def _charts(breakdown: _Breakdown) -> list[charts.Chart]:
    means, axes = breakdown.means, list(breakdown.means.index.names)
    if not means.to_numpy().any():
        return []
    if sorted(axes) == ["age", "sex"] and breakdown.unit == "people" and len(means.index.unique("sex")) == 2:
        return [_pyramid(breakdown)]
    if len(axes) == 1:
        return _axis_charts(breakdown.label, axes[0], means.set_axis(means.index.get_level_values(0)), breakdown.unit)
    if breakdown.unit in ("people", "money"):
        return [
            chart
            for axis in axes
            for chart in _axis_charts(
                f"{breakdown.label}: totals by {_words(axis)}",
                axis,
                means.groupby(level=axis, sort=False).sum(),
                breakdown.unit,
            )
        ]
    # Rates cannot be added up, so each cell stands alone.
    cells = [", ".join(map(label_text, cell)) for cell in means.index]
    return _axis_charts(breakdown.label, "", means.set_axis(cells), breakdown.unit)


def _words(axis: str) -> str:
    return axis.replace("_", " ")


def _axis_charts(title: str, axis: str, means: pd.DataFrame, unit: str) -> list[charts.Chart]:
    first, last = means.columns[0], means.columns[-1]
    means = means[means.any(axis=1)] if axis != "age" else means
    ends = {str(year): means[year] for year in (first, last) if means[year].any()}
    if axis == "region" and len(means) > 1:
        return _region_charts(title, means, unit)
    if len(means) <= _MOST_SERIES and len(means.columns) > 2:
        series = dict(zip(map(label_text, means.index), means.to_numpy(), strict=True))
        if len(series) == len(means):
            return [charts.lines(title, means.columns, series, unit=unit)]
    numbered = means.index.dtype.kind in "iuf"
    x_title = _words(axis).capitalize() if numbered or axis in ("age", "priority") else ""
    if len(means) <= 24:
        return [charts.bars(title, means.index, ends, unit=unit, x_title=x_title)]
    if numbered:
        return [charts.lines(title, means.index, ends, unit=unit, x_title=x_title)]
    return [charts.ranked(f"{title}, {last}", means.index, means[last], unit=unit)]


def _region_charts(title: str, means: pd.DataFrame, unit: str) -> list[charts.Chart]:
    first, last = means.columns[0], means.columns[-1]
    drawn = [charts.ranked(f"{title}, {last}", means.index, means[last], unit=unit, most=15)]
    change = means[last] - means[first]
    # A flow is 0 in the base year, and its change would repeat the first chart.
    if means[first].any() and change.any():
        drawn.append(charts.ranked(f"{title}: change since {first}", means.index, change, unit=unit, most=15))
    return drawn


def _pyramid(breakdown: _Breakdown) -> charts.Chart:
    means = breakdown.means
    first, last = means.columns[0], means.columns[-1]
    # Males go on the left, by convention.
    sexes = sorted(means.index.unique("sex"), key=lambda sex: not str(sex).lower().startswith("m"))
    by_sex = {sex: means.xs(sex, level="sex") for sex in sexes}
    ages = next(iter(by_sex.values())).index.get_level_values("age")

    def sides(year: int) -> dict[Any, np.ndarray]:
        return {_SEXES.get(str(sex).lower(), str(sex).capitalize()): rows[year] for sex, rows in by_sex.items()}

    title = f"{breakdown.label}, {last}"
    return charts.pyramid(title, ages, sides(last), before=sides(first), before_name=f"In {first}")


def _table(breakdown: _Breakdown) -> Table:
    means, note = breakdown.means, f"Means over paths. breakdowns/{breakdown.name}.csv also has their spread"
    if means.size > MOST_CELLS:
        means, note = means.iloc[:, [0, -1]], f"{note}, and every year"
    units = dict.fromkeys(means.columns, breakdown.unit) | dict.fromkeys(means.index.names, "label")
    sheet = "" if len(breakdown.label) <= 31 else _words(breakdown.name).capitalize()
    return Table(breakdown.label, means.reset_index(), units, note=f"{note}.", page_rows=0, sheet=sheet)
