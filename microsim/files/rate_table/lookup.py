"""A table of expected rates, and the one way to look rates up in it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.rate_table.lives import GROUPS, decrement_name, lives_named
from microsim.files.tables.table import FAULTS_SHOWN
from microsim.words import counted

AXES = ("issue_age", "age", "duration")
YEARS = 152  # One more than any age or duration in a table, so that the last place on an axis is always a gap.
_OTHER_NAMES = {"age": "attained_age", "duration": "policy_year"}


@dataclass(frozen=True)
class RateTable:
    """`rates` has the yearly probability `q`, and some of GROUPS and AXES.

    Rows with a duration are select, and the rest are ultimate.
    """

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
        cells = with_our_axes(cells)
        needed = [name for name in (*GROUPS, *AXES) if name in self.rates]
        if absent := [name for name in needed if name not in cells]:
            raise InputError(f"{self.name} gives rates by {absent[0]}, which the records lack. Add that column.")
        self._note_other_lives(cells)
        is_select = self.rates.reindex(columns=["duration"])["duration"].notna()
        select, ultimate = self.rates[is_select].dropna(axis=1), self.rates[~is_select].dropna(axis=1)
        q = _find(select, cells) if len(select) else np.full(len(cells), np.nan)
        if len(ultimate):
            q = np.where(self._are_ultimate(select, cells), _find(ultimate, cells), q)
        if np.isnan(q).any():
            gaps = cells.loc[np.isnan(q), needed].drop_duplicates().sort_values(needed)
            shown = "".join(
                "\n  " + ", ".join(f"{name} {value}" for name, value in gap.items())
                for gap in gaps.head(FAULTS_SHOWN).to_dict("records")
            )
            raise InputError(
                f"{self.name}: no rate for {counted(len(gaps), 'cell')}. Add them to the table (a last age or "
                f"duration written as 8+ covers all later ones), or leave those records out.{shown}"
            )
        return q

    def _are_ultimate(self, select: pd.DataFrame, cells: pd.DataFrame) -> np.ndarray | bool:
        """Later durations, and lives too old at issue for the select rates. A gap inside those stays a gap."""
        if select.empty:
            return True
        later = cells["duration"].to_numpy() > _last(select, "duration", cells, by=[*GROUPS, "issue_age", "age"])
        if "issue_age" not in select:
            return later
        oldest = _last(select, "issue_age", cells, by=list(GROUPS))
        too_old = cells["issue_age"].to_numpy() > oldest
        if (unselected := too_old & ~later).any():
            note(
                f"{self.name} has no select rates past issue age {oldest[unselected].min():.0f}. "
                "Lives that were older at issue take its ultimate rates from their first year."
            )
        return later | too_old

    def _note_other_lives(self, cells: pd.DataFrame) -> None:
        for group, value in lives_named(self.name).items():
            if group not in self.rates and group in cells and (cells[group] != value).any():
                note(f"{self.name} is named for {group} {value}, but is used for all lives. Give a table for each.")


def with_our_axes(cells: pd.DataFrame) -> pd.DataFrame:
    cells = cells.rename(columns={other: name for name, other in _OTHER_NAMES.items() if name not in cells})
    if "age" not in cells and {"issue_age", "duration"} <= set(cells):
        return cells.assign(age=cells["issue_age"] + cells["duration"] - 1)
    return cells


def _places(values: pd.Series, members: pd.Index | None) -> np.ndarray:
    """Each value's place on a group's or an age's axis. Anything out of range goes to the last place."""
    if members is None:
        years = values.to_numpy()
        return np.where((years >= 0) & (years < YEARS), years, -1).astype(np.int16)
    codes, written = pd.factorize(values)
    return np.append(members.get_indexer(_spelt(written)), -1)[codes]


def _spelt(values: Sequence[str]) -> pd.Index:
    return pd.Index([decrement_name(str(value)) for value in values], dtype=object)


def _find(rates: pd.DataFrame, cells: pd.DataFrame) -> np.ndarray:
    axes = {name: _spelt(rates[name].unique()).unique() if name in GROUPS else None for name in rates if name != "q"}
    grid = np.full([YEARS if members is None else len(members) + 1 for members in axes.values()], np.nan)
    given, wanted = (tuple(_places(frame[name], members) for name, members in axes.items()) for frame in (rates, cells))
    grid[given] = rates["q"].to_numpy() if axes else rates["q"].iloc[0]
    return np.broadcast_to(grid[wanted], len(cells))


def _last(select: pd.DataFrame, axis: str, cells: pd.DataFrame, by: Sequence[str]) -> np.ndarray:
    """The last select place on an axis, for each cell's own kind of life, or else for any."""
    overall, names = select[axis].max(), [name for name in by if name in select]
    if not names:
        return np.full(len(cells), overall)
    lasts = select.groupby(names, observed=True)[axis].max().rename("q").reset_index()
    return np.nan_to_num(_find(lasts, cells), nan=overall)
