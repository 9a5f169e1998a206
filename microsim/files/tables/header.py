"""Finding the header, and which of its columns holds each field."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

from microsim.errors import InputError, note, suggest
from microsim.files.publishers.agencies import recognise
from microsim.files.tables.fields import NUMERIC_KINDS, Field, Unreadable
from microsim.files.tables.labels import SEXES, band_limits, folded, period_in, read_band, year_in
from microsim.files.tables.source import Source

Wide: TypeAlias = tuple[str | Sequence[str], str] | None
ROWS_SEARCHED = 100
# Only units that leave the figures as they are. "(thousands)" is not one.
UNIT = r"(?:in )?(?:%|percent|years?|yrs?|[$€£]|usd|eur|gbp|chf|cad|aud|m/f|[ymd]+[-/.][ymd]+[-/.][ymd]+)"
_UNIT_AFTER = re.compile(rf"\s*[(\[]{UNIT}[)\]]$", re.IGNORECASE)
_SUMS = ("total", "all", "both", "sum", "grandtotal", "bothsexes")


@lru_cache(maxsize=4096)
def key_of(name: str) -> str:
    """A column's name without case, spaces, punctuation or a plain unit."""
    name = _UNIT_AFTER.sub("", unicodedata.normalize("NFKC", name).strip())
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def _names(field: Field) -> list[str]:
    return [field.name, *field.aliases, *(["gender"] if field.name == "sex" else [])]


@dataclass(frozen=True)
class Layout:
    """Where each field is. In a wide table, `spread` gives the label on `axis` of each column that holds `value`."""

    fields: dict[Field, int]
    others: dict[str, int]
    spread: dict[int, str]
    #: A field that has no column and one value, such as the sex in a title.
    constants: dict[Field, str]
    axis: Field | None = None
    value: Field | None = None


@dataclass(frozen=True)
class Wanted:
    """What the caller asks of a file, and what the user says about it."""

    fields: Sequence[Field]
    source: Source
    keep_others: bool = False
    wide: Wide = None

    def with_years_across(self) -> "Wanted":
        """Any table of one figure by year may have a column for each year."""
        figures = [field.name for field in self.fields if field.required and field.kind in ("number", "fraction")]
        if self.wide is None and len(figures) == 1 and any(field.name == "year" for field in self.fields):
            return replace(self, wide=("year", figures[0]))
        return self

    def is_turned(self, header: Sequence[str]) -> bool:
        """Whether several series by year are wanted, and this header has the years, so that each series is a row."""
        others = [field for field in self.fields if field.name != "year"]
        series = 1 < len(others) < len(self.fields) and all(field.kind in ("number", "fraction") for field in others)
        return series and len(year_columns(header)) > max(len(header) / 2, 1) and self.score(header[1:]) == 0

    def setting(self, names: Iterable[str], field: Field, heading: str = "") -> str | None:
        """Which of the keys of a setting is about this field. It may use our name or the file's."""
        keys = {key_of(name) for name in (*_names(field), heading) if name}
        return next((name for name in names if key_of(name) in keys), None)

    def mapped(self, field: Field) -> str | None:
        columns = self.source.columns
        return columns[key] if columns and (key := self.setting(columns, field)) else None

    def codes(self, field: Field, heading: str = "") -> dict[str, str]:
        codes = self.source.codes
        key = self.setting(codes, field, heading) if codes else None
        return {folded(theirs): ours for theirs, ours in codes[key].items()} if key else {}

    def present(self, row: Sequence[str]) -> list[Field]:
        """The fields that a row would give if it were the header."""
        keys = {key_of(cell) for cell in row if cell}
        return [
            field
            for field in self.fields
            if any(key_of(name) in keys for name in (self.mapped(field) or field.name, *_names(field)))
        ]

    def score(self, row: Sequence[str]) -> int:
        found = self.present(row)
        # Any row of figures could pass for a row of years, so they count only beside a named column.
        return len(found) + (2 if found and self._spread(row, found, range(len(row)))[1] else 0)

    @property
    def required(self) -> int:
        return sum(field.required for field in self.fields)

    def find_header(self, rows: Sequence[Sequence[str]]) -> tuple[int, int, int]:
        """The position of the header among the first rows, its score, and how many names it has."""
        widths = [sum(map(bool, row)) for row in rows]
        if found := recognise(rows):
            publisher, position = found
            names = [publisher.our_name(name) for name in publisher.headings(rows[position], rows[:position])]
            return position, self.score(names), widths[position]
        best = (0, 0, 0)
        for position, row in enumerate(rows):
            if not best[1] and self.is_turned(row) and not period_in(row[0]):
                return position, len(self.fields), widths[position]
            score = self.score(row)
            if score and (score, widths[position]) > best[1:]:
                best = (position, score, widths[position])
                if score >= max(self.required, 2) and widths[position] >= max(widths[position:][:3]):
                    break
        if best[1] or not any(widths):
            return best
        usual = Counter(width for width in widths if width).most_common(1)[0][0]
        position = next(position for position, width in enumerate(widths) if width >= usual)
        return position, 0, usual

    def layout(self, header: Sequence[str], place: str, theirs: Sequence[str] = (), sex: str | None = None) -> Layout:
        """`theirs` is the header as a known publisher wrote it, and `sex` the one that the title names."""
        found: dict[Field, int] = {}
        renamed = {ours: self._mapped_position(ours, header, place) for ours in self.source.columns}
        free = {at: name for at, name in enumerate(header) if name and at not in renamed.values()}
        for field in self.fields:
            if ours := self.setting(renamed, field):
                found[field] = renamed[ours]
                continue
            for name in _names(field):
                if matches := [at for at in free if key_of(free[at]) == key_of(name)]:
                    found[field] = self._only(matches, header, field.name, place)
                    break
        unused = [at for at in free if at not in found.values()]
        axis, spread = self._spread(header, list(found), unused)
        value = next(field for field in self.fields if field.name == self.wide[1]) if axis and self.wide else None
        unused = [at for at in unused if at not in spread]
        constants = self._constants([*found, axis], sex, place)
        absent = [field for field in self.fields if field not in (*found, *constants, axis, value)]
        self._check_absent(absent, header, unused, place)
        others: dict[str, int] = {}
        passed = (*_SUMS, *map(key_of, self.source.where))
        if self.keep_others:
            kept = {at: header[at] for at in unused} | {at: k for k, at in renamed.items() if at not in found.values()}
            for at, name in sorted(kept.items()):
                taken = name in others or any(name == field.name for field in found)
                others[f"{name} (column {at + 1})" if taken else name] = at
        elif axis and not theirs and (left := [header[at] for at in unused if key_of(header[at]) not in passed]):
            note(f"{place} has a column for each {axis.name}. These columns were not used: {', '.join(left)}.")
        self._check_settings({field: (theirs or header)[at] for field, at in found.items()}, others, place)
        return Layout(found, others, spread, constants, axis, value)

    def _constants(self, present: list[Field | None], in_title: str | None, place: str) -> dict[Field, str]:
        field = next((field for field in self.fields if field.name == "sex"), None)
        if self.source.sex and (field is None or field in present):
            advice = self.source.advice("where.sex", self.source.sex)
            raise InputError(
                f"{place}: the setting sex is for a file that needs a sex and has none. To keep one sex, set {advice}."
            )
        sex = self.source.sex or in_title
        return {field: sex} if field and sex and field not in present else {}

    def _mapped_position(self, ours: str, header: Sequence[str], place: str) -> int:
        theirs = self.source.columns[ours].strip()
        matches = [at for at, name in enumerate(header) if name == theirs]
        matches = matches or [at for at, name in enumerate(header) if name and key_of(name) == key_of(theirs)]
        if not matches:
            turned = key_of(ours) in map(key_of, header) and any(self.setting([theirs], f) for f in self.fields)
            advice = suggest(theirs, filter(None, header))
            if turned:
                advice = f"Put the file's name second: {self.source.advice(f'columns.{theirs}', ours)}."
            raise InputError(
                f"{place}: the setting columns.{ours} names '{theirs}', but no column has that name. {advice}"
            )
        return self._only(matches, header, ours, place)

    def _only(self, matches: list[int], header: Sequence[str], name: str, place: str) -> int:
        if len(matches) > 1:
            shown = " and ".join(f"column {at + 1} ('{header[at]}')" for at in matches)
            raise InputError(f"{place}: {shown} could each be '{name}'. Rename or remove all but one.")
        return matches[0]

    def _check_absent(self, absent: list[Field], header: Sequence[str], unused: list[int], place: str) -> None:
        lines, spare = [], [header[at] for at in unused]
        for field in absent:
            near = _near_miss(field, spare)
            advice = self.source.advice(f"columns.{field.name}", near or "NAME")
            if field.required:
                hint = f"Did you mean '{near}'? If so," if near else "If it has another name,"
                if field.name == "sex" and not near:
                    advice += f". If the file is for one sex, set {self.source.advice('sex', 'F')}"
                lines.append(f"no column '{field.name}'. {hint} set {advice}.")
            elif near:
                note(f"{place} has no column '{field.name}', and '{near}' was not used. If they are one, set {advice}.")
        if lines:
            names = ", ".join(name[:40] for name in header[:40] if name) + (", ..." if len(header) > 40 else "")
            raise InputError(f"{place}: " + "\n  ".join([*lines, f"Its columns are: {names}"]))

    def _check_settings(self, headings: dict[Field, str], others: Iterable[str], place: str) -> None:
        """A misspelt setting would otherwise do nothing, in silence."""
        figures = [field for field in self.fields if field.kind in NUMERIC_KINDS]
        for setting in ("columns", "codes", "percent", "scale"):
            fields, kept = (figures, ()) if setting == "scale" else (self.fields, others)
            known = [*kept, *(name for field in fields for name in (*_names(field), headings.get(field, field.name)))]
            for name in getattr(self.source, setting):
                if key_of(name) not in map(key_of, known):
                    advice = suggest(name, [field.name for field in fields])
                    what = "not read as a number" if setting == "scale" else "not read"
                    raise InputError(f"{place}: the setting {setting} has '{name}', which is {what}. {advice}")

    def _spread(
        self, header: Sequence[str], found: list[Field], unused: Iterable[int]
    ) -> tuple[Field | None, dict[int, str]]:
        if self.wide is None:
            return None, {}
        axes, value_name = self.wide
        absent = {field.name: field for field in self.fields if field not in found}
        if value_name in absent:
            for axis in (absent[name] for name in ([axes] if isinstance(axes, str) else axes) if name in absent):
                labels = {at: self._label(header[at], axis, absent[value_name]) for at in unused if header[at]}
                if spread := {at: label for at, label in labels.items() if label}:
                    return axis, spread
        return None, {}

    def _label(self, heading: str, axis: Field, value: Field) -> str | None:
        """What a heading such as "Male", "q_2017" or "Duration 3" stands for on the axis."""
        codes = self.codes(axis)
        if folded(heading) in codes:
            return codes[folded(heading)]
        text = re.sub(r"[\s_]+", " ", _UNIT_AFTER.sub("", heading).casefold())
        words = sorted({name.casefold().replace("_", " ") for name in (*_names(value), *_names(axis))}, key=len)
        names = "|".join(map(re.escape, reversed(words)))
        text = re.sub(rf"(?<![a-z])(?:{names})(?![a-z])|^(?:x|y|yr|fy|cy|dur)(?= ?\d)", "", text).strip(" .:()%")
        if axis.kind == "sex":
            return SEXES.get(text)
        if axis.kind == "code":
            return next((choice for choice in axis.choices if folded(choice) in (folded(text), folded(heading))), None)
        if axis.kind == "age_band":
            try:
                return read_band(text)
            except Unreadable:
                return None
        if axis.name == "year":
            return period_in(text) if axis.kind == "period" else year_in(text)
        if axis.kind in ("integer", "age"):
            return text if band_limits(text) else None
        return text if re.fullmatch(r"\d+\+?", text) else None


def year_columns(header: Sequence[str]) -> list[int]:
    return [at for at, heading in enumerate(header) if at and period_in(heading)]


def _near_miss(field: Field, headings: Sequence[str]) -> str | None:
    by_key = {key_of(heading): heading for heading in headings}
    for name in _names(field):
        if close := difflib.get_close_matches(key_of(name), by_key, n=1, cutoff=0.8 if len(name) > 3 else 0.85):
            return by_key[close[0]]
    return next((name for name in headings if field.name in re.split(r"[\W_]+", name.casefold())), None)
