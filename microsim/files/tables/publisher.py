"""How a publisher's layout is described. The descriptions are in `publishers/agencies.py`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

#: Stands for the figures that the caller wants, where a file's heading does not say what they are.
VALUE = "*"


@dataclass(frozen=True, kw_only=True)
class Publisher:
    """Patterns are regular expressions that must match a whole heading or cell. The user's settings come first."""

    name: str
    #: The start of the header, with | between its cells; and something in the text above it.
    header: str
    title: str = ""
    #: Our name for each of their headings. It may use the pattern's groups.
    columns: Mapping[str, str] = field(default_factory=dict)
    #: Headings that say nothing, and for each of our names the cells by which its column is known.
    unnamed: str | None = None
    known_by: Mapping[str, str] = field(default_factory=dict)
    #: For each of our names, what their cells become. `VALUE` is every column of figures.
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    #: For each of our names, the cells that mark a row as the sum of others.
    totals: Mapping[str, str] = field(default_factory=dict)
    #: The rows to keep, always and when a certain figure is wanted.
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    measures: Mapping[str, Mapping[str, Sequence[str]]] = field(default_factory=dict)
    #: Columns whose rows are parts of one whole, and so may be added up.
    parts: Sequence[str] = ()
    scale: Mapping[str, float] = field(default_factory=dict)
    decimal: str | None = None
    #: Something in the title, or a cell of the column `unit`, which says that counts are in thousands.
    thousands: str | None = None
    #: The title that a file of each name would have, if it had one.
    titles: Mapping[str, str] = field(default_factory=dict)
    #: A heading begins in the rows above the header.
    stacked: bool = False
    #: The first column holds several, with this mark between them.
    joined_by: str = ""
    #: A label is written only when it changes.
    fill_down: bool = False
    #: The name for the headings that stand between the rows, such as "Intermediate:".
    sections: str = ""
    #: The first cell of the first row that is not data.
    foot: str | None = None
    #: The last age stands for that age and over, though it does not say so.
    last_age_is_open: bool = False
    #: A figure may be followed by a flag, such as p for provisional.
    flags: bool = False

    def header_among(self, rows: Sequence[Sequence[str]]) -> int | None:
        """The position of the header, if these are the first rows of one of this publisher's files."""
        if self.title and not re.search(self.title, title_of(rows[:3])):
            return None
        headers = [at for at, row in enumerate(rows) if any(row) and re.match(self.header, "|".join(row))]
        # Of several rows of headings, one above another, the last is the header.
        return next((at for at in headers if at + 1 not in headers), None)

    def headings(self, header: Sequence[str], above: Sequence[Sequence[str]]) -> list[str]:
        """The file's own headings, one for each column of the plain table."""
        if self.stacked:
            rows = [*(row for row in above if row and not row[0]), header]
            header = [" ".join(row[at] for row in rows if at < len(row) and row[at]) for at in range(len(header))]
        if self.joined_by:
            header = [*header[0].partition("\\")[0].split(self.joined_by), *header[1:]]
        return [*header, self.sections] if self.sections else list(header)

    def our_name(self, heading: str) -> str:
        return translated(heading, self.columns)


def translated(text: str, patterns: Mapping[str, str]) -> str:
    for pattern, ours in patterns.items():
        if found := re.fullmatch(pattern, text):
            return found.expand(ours)
    return text


def title_of(rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(" ".join(filter(None, row)) for row in rows if any(row))
