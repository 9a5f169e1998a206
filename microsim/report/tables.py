"""A report's table: numbers with their units, and the text that the page shows for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from microsim.report.units import PERCENT_UNITS, Scale
from microsim.words import amount, scale_of, share

#: Units of columns that are shown as they are.
PLAIN_UNITS = ("label", "tag")


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame for the page and the workbook. Its index is not shown.

    A column's unit is one of:
    - "money", "people", "count", "number": thousands separated, and in m or bn where large;
    - "rate" (1.05%), "ratio" (103.2%), "chance" (a share of paths, never rounded to 0% or 100%);
    - "label": text, years, ages and codes, as they are;
    - "tag": a short word in a badge, which is highlighted if it is one of `flagged`;
    - "row": the unit that `row_units` gives for each row.
    A column that `units` leaves out is a "label", unless it holds floats, when it is a "number".
    """

    title: str
    frame: pd.DataFrame
    units: Mapping[Any, str] = field(default_factory=dict)
    #: Headings, by column. By default `gamma_low` is headed "Gamma low"; a name with a capital or a space is kept.
    labels: Mapping[Any, str] = field(default_factory=dict)
    note: str = ""
    row_units: Sequence[str] = ()
    flagged: Sequence[str] = ()
    #: The page shows this many rows at most, and says so; the workbook has them all. 0 is for the workbook alone.
    page_rows: int = 60
    #: The workbook's sheet, if the title would be cut short at Excel's 31 characters.
    sheet: str = ""

    def heading(self, column: Any) -> str:
        name = str(column)
        plain = name.isidentifier() and name.islower()
        return self.labels.get(column, name.replace("_", " ").capitalize() if plain else name)

    def unit(self, position: int) -> str:
        given = self.units.get(self.frame.columns[position])
        return given or ("number" if self.frame.iloc[:, position].dtype.kind == "f" else "label")

    def numbers(self, position: int) -> np.ndarray:
        return self.frame.iloc[:, position].to_numpy(dtype=float, na_value=np.nan)

    @property
    def has_money(self) -> bool:
        return "money" in (*self.units.values(), *self.row_units)


def label_text(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    # A column of years with a gap in it holds floats.
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e6 and value.is_integer() else f"{value:.15g}"
    return str(value)


def number_text(value: float, unit: str, beside: float = 0.0) -> str:
    """One number, in the m or bn of a larger one that it stands `beside` unless it would be lost there."""
    if np.isnan(value):
        return ""
    if unit == "chance":
        return share(value)
    if unit == "year":
        return f"{round(value, 2):g}"
    if unit in PERCENT_UNITS:
        return Scale.of(unit, [value], figures=2).text(value)
    divisor, name = scale_of(beside)
    if name and divisor / 1000 <= abs(value):
        return Scale(divisor, name, 2 if abs(value) >= divisor / 10 else 3).text(value)
    return amount(value, unit) if unit == "money" and np.isfinite(value) else Scale.of(unit, [value]).text(value)


def show_table(table: Table) -> dict[str, Any]:
    """What the template needs: each column's heading, scale and style, and the rows as text."""
    count = min(len(table.frame), table.page_rows)
    by_row = [table.numbers(at)[:count] for at in range(table.frame.shape[1]) if table.unit(at) == "row"]
    largest = np.fmax.reduce(np.abs([np.zeros(count), *by_row]))
    headings, cells = [], []
    for position, column in enumerate(table.frame.columns):
        unit, scale_name = table.unit(position), ""
        if unit in PLAIN_UNITS:
            cells.append([label_text(value) for value in table.frame.iloc[:count, position]])
        elif unit in ("row", "chance"):
            units = table.row_units[:count] if unit == "row" else [unit] * count
            rows = zip(table.numbers(position)[:count], units, largest, strict=True)
            cells.append([number_text(*row) for row in rows])
        else:
            values = table.numbers(position)[:count]
            scale = Scale.of(unit, values)
            percent = "%" if scale.name == "%" else ""
            scale_name = "" if percent else scale.name
            cells.append([(digits := scale.digits(value)) and digits + percent for value in values])
        style = unit if unit in PLAIN_UNITS else "number"
        headings.append({"text": table.heading(column), "scale": scale_name, "style": style})
    return {"table": table, "headings": headings, "rows": list(zip(*cells, strict=True)), "total": len(table.frame)}
