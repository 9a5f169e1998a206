"""Running totals of experience, so that records can be read a part at a time and then forgotten."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import divide
from microsim.studies.monitoring.cells import GROUP, age_band
from microsim.studies.monitoring.moments import SUMS, Rules, scaled

#: The measure ("amount" or "count"), and whether the table's rates have mortality improvement in them.
Basis: TypeAlias = tuple[str, bool]
Sums: TypeAlias = dict[str, np.ndarray]

BREAKDOWNS = ("year", "plan", "amount_band")
_ROWS_SHOWN = 5
_PARTS_HELD = 20


def complete_sums(given: Mapping[Basis, Sums]) -> dict[Basis, Sums]:
    """Fill in the moments that a summarised file leaves out, for each basis that allows it.

    The policies in one record share an age, a duration and a year, and so a rate: expected over exposure.
    That makes the missing sums exact. Only the spread of amounts, in b2q and b3q, cannot be had this way.
    """
    complete = {}
    for (measure, improved), own in given.items():
        sums, other = dict(own), given.get((measure, not improved), {})
        for name in ("b2q", "b3q"):
            if measure == "count":
                sums[name] = sums["expected"]
            elif name not in sums and name in other:
                sums[name] = other[name] * np.nan_to_num(divide(sums["expected"], other["expected"]))
        if "b2q" in sums and "b3q" in sums:
            q = np.nan_to_num(divide(sums["expected"], sums["exposure"]))
            for name, lower in (("b2q2", "b2q"), ("b3q2", "b3q"), ("b3q3", "b3q2")):
                if name not in sums:
                    sums[name] = sums[lower] * q
            complete[measure, improved] = sums
    return complete


@dataclass
class LeftOut:
    records: int = 0
    deaths: float = 0.0
    rows: list[Any] = field(default_factory=list)


class Totals:
    """SUMS on each basis, by GROUP and by each of the BREAKDOWNS that the records have; and what was left out.

    `factors`, with GROUP and `factor`, multiply the table's rates as records are added.
    """

    def __init__(self, rules: Rules, factors: pd.DataFrame | None = None) -> None:
        self.rules, self.factors = rules, factors
        self.records = self.without_factor = 0
        self.left_out: dict[str, LeftOut] = {}
        self.bases: list[Basis] = []
        self._parts: dict[tuple[str, ...], list[pd.DataFrame]] = {}

    def leave_out(self, reason: str, rows: pd.Index, deaths: float) -> None:
        tally = self.left_out.setdefault(reason, LeftOut())
        tally.records += len(rows)
        tally.deaths += deaths
        tally.rows = sorted({*tally.rows, *rows[: 3 * _ROWS_SHOWN]})[:_ROWS_SHOWN]

    def admit(self, lives: pd.DataFrame, deaths: np.ndarray, also: Mapping[str, Any] | None = None) -> np.ndarray:
        """Which records pass the report's exclusions and are not `also` left out. The first reason counts."""
        rules, reasons = self.rules, dict(also or {})
        if "post_level" in lives and not rules.keep_post_level:
            reasons["post-level term"] = lives["post_level"]
        reasons[f"duration over {rules.max_duration}"] = lives["duration"] > rules.max_duration
        if not rules.keep_unknown_smoker:
            reasons["smoker status unknown"] = lives["smoker"] == "U"
        reasons[f"issue age under {rules.min_issue_age}"] = lives["issue_age"] < rules.min_issue_age
        kept = np.ones(len(lives), bool)
        for reason, applies in reasons.items():
            out = kept & np.asarray(applies)
            self.leave_out(reason, lives.index[out], deaths[out].sum())
            kept &= ~out
        return kept

    def add(self, lives: pd.DataFrame, sums: Mapping[Basis, Sums]) -> None:
        if lives.empty:
            return
        self.records, self.bases = self.records + len(lives), list(sums)
        lives = lives.assign(age_band=age_band(lives["age"].to_numpy()))
        if self.factors is not None:
            factor = self._factor_of(lives, self.factors)
            sums = {basis: scaled(one, factor) for basis, one in sums.items()}
        columns = [one[name] for one in sums.values() for name in SUMS]
        for keys in (GROUP, *([name] for name in BREAKDOWNS if name in lives)):
            grouped = lives.groupby(keys, observed=True, dropna=False)
            number, labels = grouped.ngroup().to_numpy(), grouped.size().index.to_frame(index=False)
            part = labels.join(pd.DataFrame(np.column_stack([np.bincount(number, column) for column in columns])))
            self._parts.setdefault(tuple(keys), []).append(part)
            if len(self._parts[tuple(keys)]) > _PARTS_HELD:
                self._total(keys)

    def _total(self, keys: list[str]) -> pd.DataFrame:
        parts = self._parts[tuple(keys)]
        parts[:] = [pd.concat(parts).groupby(keys, observed=True, dropna=False, as_index=False).sum()]
        return parts[0]

    def _factor_of(self, lives: pd.DataFrame, factors: pd.DataFrame) -> np.ndarray:
        at = pd.MultiIndex.from_frame(factors[GROUP]).get_indexer(pd.MultiIndex.from_frame(lives[GROUP]))
        self.without_factor += int((at < 0).sum())
        return np.append(factors["factor"].to_numpy(), 1.0)[at]

    @property
    def breakdowns(self) -> list[str]:
        return [name for name in BREAKDOWNS if (name,) in self._parts]

    def by(self, keys: list[str], basis: Basis) -> pd.DataFrame:
        """`keys` and SUMS, sorted by `keys`, which are GROUP or one of the `breakdowns`."""
        first = self.bases.index(basis) * len(SUMS)
        names = dict(enumerate(SUMS, first))
        return self._total(keys)[[*keys, *names]].rename(columns=names)

    def exclusions(self) -> pd.DataFrame:
        rows = [(why, out.records, out.deaths, ", ".join(map(str, out.rows))) for why, out in self.left_out.items()]
        return pd.DataFrame(rows, columns=["reason", "records", "deaths", "first_rows"])
