"""What a report says, apart from how the page and the workbook show it."""

from collections.abc import Sequence
from dataclasses import dataclass

from microsim.errors import apart
from microsim.report.charts import Chart
from microsim.report.tables import Table


@dataclass(frozen=True)
class KeyFigure:
    """A large number under the verdict. Make its text with `words.amount` or `words.share`."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Section:
    """A heading, then paragraphs, charts and tables. With no text, chart or row to show, it is left off the page."""

    title: str
    #: One paragraph, or several.
    text: str | Sequence[str] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()


@dataclass(frozen=True)
class Page:
    title: str
    #: The answer in sentences, most important first.
    verdict: Sequence[str]
    sections: Sequence[Section]
    #: What was imputed, capped or dropped.
    notes: Sequence[str] = ()
    figures: Sequence[KeyFigure] = ()
    #: The kind of report, above the title, as in "Experience study".
    kind: str = ""
    description: str = ""
    #: Short phrases under the title, as in "1,000 paths" and "seed 1".
    facts: Sequence[str] = ()
    #: Named beside every chart and table of money.
    currency: str = ""
    #: Valid but implausible inputs, which stand above the verdict. Any that are given among `notes` are moved here.
    doubts: Sequence[str] = ()

    def __post_init__(self) -> None:
        sorted_out = apart(self.notes)
        object.__setattr__(self, "notes", sorted_out["notes"])
        object.__setattr__(self, "doubts", list(dict.fromkeys([*self.doubts, *sorted_out["doubts"]])))
