"""A table of expected rates, from a table file, XTbML or an SOA id, and the one way to look rates up in it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.publishers.xtbml import read_xtbml, soa_table_path
from microsim.files.tables.source import Source
from microsim.files.tables.table import FAULTS_SHOWN, Field, Table, read_table

OneTable: TypeAlias = "Source | Path | str | int | pd.DataFrame"
RateSource: TypeAlias = "OneTable | Sequence[OneTable] | Mapping[str, OneTable]"

GROUPS = {"decrement": ("claim", "death", "lapse"), "sex": ("F", "M"), "smoker": ("NS", "SM", "U")}
AXES = ("issue_age", "age", "duration")
_OTHER_NAMES = {"age": "attained_age", "duration": "policy_year"}
_YEARS = 152  # One more than any age or duration in a table, so that the last place on an axis is always a gap.
_SMOKER_CODES = {
    "NS": ("ns", "n", "no", "nonsmoker", "nonsmoking", "nt", "nontobacco", "false", "0"),
    "SM": ("sm", "s", "y", "yes", "smoker", "smoking", "t", "tobacco", "true", "1"),
    "U": ("", "u", "unknown", "unismoke", "unismoker"),
}
_NAME_PATTERNS = {
    "sex": {"F": r"\bfemales?\b", "M": r"\bmales?\b"},
    "smoker": {"NS": r"\bnon-? ?(smoker|tobacco)", "SM": r"(?<!non-)(?<!non )\b(smoker|tobacco)(?![- ]distinct)"},
}
_FIELDS = (
    Field("decrement", "code", required=False, choices=GROUPS["decrement"]),
    Field("sex", "sex", required=False, aliases=("gender",)),
    Field("smoker", "text", required=False, aliases=("smoker_status",)),
    Field("issue_age", "age", required=False, allow_empty=True),
    Field("age", "text", required=False, allow_empty=True, aliases=("attained_age",)),
    Field("duration", "text", required=False, allow_empty=True, aliases=("policy_year",)),
    Field("q", "fraction", aliases=("qx", "graduated", "rate")),
)


def recode(table: Table, column: str, spellings: Mapping[str, Sequence[str]], problem: str) -> pd.Categorical:
    """The meaning of each cell. `spellings` are in lower case with no spaces or dashes; an empty cell is spelt ""."""
    codes, written = pd.factorize(table.frame[column])
    known = {spelling: at for at, group in enumerate(spellings.values()) for spelling in group}
    meanings = np.array([known.get(re.sub(r"[\s_-]", "", str(text)).lower(), -1) for text in (*written, "")])[codes]
    table.refuse(meanings < 0, column, problem)
    return pd.Categorical.from_codes(meanings, list(spellings))


def smoker_status(table: Table, column: str = "smoker") -> pd.Categorical:
    """NS, SM or U (unknown, which an empty cell also is), from the usual spellings."""
    return recode(table, column, _SMOKER_CODES, "not a smoker status. Use NS, SM or U (unknown).")


@dataclass(frozen=True)
class RateTable:
    """`rates` has `q` and some of GROUPS and AXES. Rows with a duration are select, and the rest are ultimate."""

    name: str
    rates: pd.DataFrame

    @property
    def groups(self) -> list[str]:
        """Which of decrement, sex and smoker the rates differ by."""
        return [name for name in GROUPS if name in self.rates]

    @property
    def age_basis(self) -> str | None:
        """Whether ages are at the "nearest" or the "last" birthday, where the table's name says so."""
        nearest, last = (re.search(words, self.name, re.I) for words in (r"\bANB\b|age nearest", r"\bALB\b|age last"))
        return None if bool(nearest) == bool(last) else "nearest" if nearest else "last"

    def look_up(self, cells: pd.DataFrame) -> np.ndarray:
        """The rate for each row of `cells`. A cell that the table lacks is refused by name.

        `cells` needs the table's groups and axes: `issue_age`, `age` (or `attained_age`) and `duration` (or
        `policy_year`, from 1). Without an age, it is issue age + duration - 1.
        """
        cells = cells.rename(columns={other: name for name, other in _OTHER_NAMES.items() if name not in cells})
        if "age" not in cells and {"issue_age", "duration"} <= set(cells):
            cells = cells.assign(age=cells["issue_age"] + cells["duration"] - 1)
        needed = [name for name in (*GROUPS, *AXES) if name in self.rates]
        if absent := [name for name in needed if name not in cells]:
            raise InputError(f"{self.name} gives rates by {absent[0]}, which the records lack. Add that column.")
        self._note_other_lives(cells)
        is_select = self.rates.reindex(columns=["duration"])["duration"].notna()
        select, ultimate = self.rates[is_select].dropna(axis=1), self.rates[~is_select].dropna(axis=1)
        q = _find(select, cells) if len(select) else np.full(len(cells), np.nan)
        if len(ultimate):
            # A gap inside the select period stays a gap: only later durations take the ultimate rate.
            after = cells["duration"].to_numpy() > _select_period(select, cells) if len(select) else True
            q = np.where(after, _find(ultimate, cells), q)
        if np.isnan(q).any():
            gaps = cells.loc[np.isnan(q), needed].drop_duplicates().sort_values(needed)
            shown = "".join(
                "\n  " + ", ".join(f"{name} {value}" for name, value in gap.items())
                for gap in gaps.head(FAULTS_SHOWN).to_dict("records")
            )
            raise InputError(
                f"{self.name}: no rate for {len(gaps):,} cell(s). Add them to the table (a last age or duration "
                f"written as 8+ covers all later ones), or leave those records out.{shown}"
            )
        return q

    def _note_other_lives(self, cells: pd.DataFrame) -> None:
        for group, value in _lives_named(self.name).items():
            if group not in self.rates and group in cells and (cells[group] != value).any():
                note(f"{self.name} is named for {group} {value}, but is used for all lives. Give a table for each.")


def _places(frame: pd.DataFrame, names: Sequence[str]) -> tuple[np.ndarray, ...]:
    """Each row's place on each axis. Anything out of range goes to the last place."""
    places = []
    for name in names:
        if name in GROUPS:
            codes, values = pd.factorize(frame[name])
            places.append(np.append(pd.Index(GROUPS[name]).get_indexer(np.asarray(values, object)), -1)[codes])
        else:
            years = frame[name].to_numpy()
            places.append(np.where((years >= 0) & (years < _YEARS), years, -1).astype(np.int16))
    return tuple(places)


def _find(rates: pd.DataFrame, cells: pd.DataFrame) -> np.ndarray:
    names = [name for name in rates if name != "q"]
    grid = np.full([len(GROUPS[name]) + 1 if name in GROUPS else _YEARS for name in names], np.nan)
    grid[_places(rates, names)] = rates["q"].to_numpy() if names else rates["q"].iloc[0]
    return np.broadcast_to(grid[_places(cells, names)], len(cells))


def _select_period(select: pd.DataFrame, cells: pd.DataFrame) -> np.ndarray:
    """The last select duration. It may differ by issue age; for an age the table lacks, it is the longest."""
    longest = select["duration"].max()
    names = [name for name in select if name not in ("q", "duration")]
    if not names:
        return np.full(len(cells), longest)
    periods = select.groupby(names, observed=True)["duration"].max().rename("q").reset_index()
    return np.nan_to_num(_find(periods, cells), nan=longest)


def load_rate_table(source: RateSource, *, improvement: bool = False) -> RateTable:
    """One table, or several that each serve some lives.

    A table is a file, a DataFrame, or an SOA id (3265 or "soa:3265"). Say whom each of several serves with a
    mapping, `{"M,NS": 3265}`, or as the command line does, "M,NS=soa:3265"; otherwise its name must say.
    An `improvement` scale is read the same way, and its rates may be negative.
    """
    labelled = _labelled(source)
    if not labelled:
        raise InputError("No table was given. Name a file or an SOA id.")
    tables = [_load_one(one, improvement) for _, one in labelled]
    if len(tables) == 1 and not labelled[0][0]:
        return tables[0]
    parts = []
    for (labels, _), table in zip(labelled, tables, strict=True):
        rates = table.rates
        for group, value in (labels or _lives_named(table.name)).items():
            rates = rates[rates[group] == value] if group in rates else rates.assign(**{group: value})
        parts.append(rates)
    # A table that does not differ by a group serves every member of it.
    for group in [group for group in GROUPS if any(group in part for part in parts)]:
        members = pd.DataFrame({group: GROUPS[group]})
        parts = [part if group in part else part.merge(members, how="cross") for part in parts]
    name = "; ".join(table.name for table in tables)
    lives = pd.concat([part.reindex(columns=list(GROUPS)).astype(str).drop_duplicates() for part in parts])
    if lives.duplicated().any():
        raise InputError(f"Two of these tables serve the same lives: {name}. Label each, as in M,NS=FILE or F=FILE.")
    return _checked(RateTable(name, pd.concat(parts, ignore_index=True)))


def _labelled(source: Any) -> list[tuple[dict[str, str], OneTable]]:
    if isinstance(source, Mapping):
        return [(_labels(label), one) for label, one in source.items()]
    return [_split_label(one) for one in (source if isinstance(source, list | tuple) else [source])]


def tables_in(source: Any) -> list[OneTable]:
    """Each of the tables that a `RateSource` names, without its label."""
    return [one for _, one in _labelled(source)]


def _labels(text: str) -> dict[str, str]:
    known = {value.lower(): (group, value) for group, values in GROUPS.items() for value in values}
    words = [word.strip().lower() for word in text.split(",")]
    labels = dict(known[word] for word in words if word in known)
    if len(labels) < len(words):
        choices = "; ".join(" or ".join(values) for values in GROUPS.values())
        raise InputError(f"'{text}' does not say whom a table serves. Join with commas at most one each of: {choices}.")
    return labels


def _split_label(source: Any) -> tuple[dict[str, str], OneTable]:
    text = str(source.file) if isinstance(source, Source) else source
    if not isinstance(text, str) or "=" not in text or Path(text).is_file():
        return {}, source
    label, table = text.split("=", 1)
    one = source.model_copy(update={"file": Path(table)}) if isinstance(source, Source) else table
    return _labels(label), one


def _lives_named(name: str) -> dict[str, str]:
    """The sex and smoker status that a table's name gives, where it gives just one."""
    words = name.replace("_", " ")
    found = {
        group: [value for value, pattern in patterns.items() if re.search(pattern, words, re.I)]
        for group, patterns in _NAME_PATTERNS.items()
    }
    return {group: values[0] for group, values in found.items() if len(values) == 1}


def _load_one(source: OneTable, improvement: bool) -> RateTable:
    if isinstance(source, pd.DataFrame):
        return _read_rows(source, "the rate table", improvement)
    path = source.file if isinstance(source, Source) else Path(str(source))
    if (identity := re.fullmatch(r"(?:soa:)?(\d{1,9})", str(path), re.I)) and not path.is_file():
        path = soa_table_path(int(identity[1]))
    if path.suffix.lower() not in (".xml", ".xtbml"):
        return _read_rows(source if isinstance(source, Source) else path, path.name, improvement)
    table = read_xtbml(path)
    is_scale = table.content == "Projection Scale"
    if table.content == "Selection Factors" or (table.content and is_scale != improvement):
        wanted = "an improvement scale" if improvement else "a table of rates"
        raise InputError(f"{table.name} is of the type '{table.content}', not {wanted}. Choose another table.")
    if not improvement and (table.rates["q"] < 0).any():
        raise InputError(f"{path} has negative rates. Correct them.")
    return RateTable(table.name, table.rates)


def _read_rows(source: Any, name: str, improvement: bool) -> RateTable:
    scale = Field("q", "number", minimum=-0.2, maximum=0.2, aliases=("improvement", "rate"))
    table = read_table(source, [*_FIELDS[:-1], scale] if improvement else _FIELDS, wide=("duration", "q"))
    rates = table.frame.reset_index(drop=True)
    if "smoker" in rates:
        rates["smoker"] = smoker_status(table)
    open_ended = {}
    for axis, first in (("age", 0), ("duration", 1)):
        if axis in rates:
            text = rates[axis].astype(object).fillna("").astype(str).str.strip()
            years = pd.to_numeric(text.str.removesuffix("+"), errors="coerce")
            wrong = (text != "") & ~(years.between(first, _YEARS - 2) & (years % 1 == 0))
            table.refuse(wrong, axis, f"must be a whole number of years, counted from {first}. Correct it.")
            rates[axis], open_ended[axis] = years.astype(float), text.str.endswith("+")
    if set(AXES) <= set(rates):
        # Any two of the three settle the other, so a select row is known by its issue age and duration.
        select = rates["issue_age"].notna() & rates["duration"].notna()
        rates.loc[select, "age"] = np.nan
        rates.loc[rates["duration"].isna() & rates["age"].notna(), "issue_age"] = np.nan
    for axis, is_open in open_ended.items():
        later = rates[is_open.loc[rates.index].to_numpy() & rates[axis].notna().to_numpy()]
        later = later.assign(**{axis: [range(int(year) + 1, _YEARS - 1) for year in later[axis]]}).explode(axis)
        rates = pd.concat([rates, later.astype({axis: float})]) if len(later) else rates
    repeated = np.isin(np.arange(len(table.frame)), rates.index[rates.drop(columns="q").assign(_=0).duplicated()])
    table.refuse(repeated, "q", "a second rate for the same cell. Keep one row.")
    return _checked(RateTable(name, rates.dropna(axis=1, how="all").reset_index(drop=True)))


def _checked(table: RateTable) -> RateTable:
    given = table.rates.reindex(columns=list(AXES)).notna().drop_duplicates()
    if given["duration"].duplicated().any() or (given.sum(axis=1) == 0).sum() not in (0, len(given)):
        raise InputError(
            f"{table.name}: the rates do not all run by the same axes. Give select rates an issue_age and a "
            "duration, and ultimate rates an age alone."
        )
    if not given.any(axis=None) and not table.groups:
        raise InputError(f"{table.name} has no column age, or issue_age and duration. Add or rename it.")
    return table
