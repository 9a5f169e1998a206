"""How long claims last, and how they end."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import OLDEST_AGE, SEXES
from microsim.errors import InputError, note
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, read_table
from microsim.programmes.ltc_block.scenario import Policy

DAYS_A_YEAR = 365.25

_FIELDS = (
    Field("month", "number", minimum=0, plausible=(0, 720)),
    Field("sex", "sex", required=False),
    Field("from_age", "age", required=False, plausible=(0, 110)),
    Field("continuing", "fraction", plausible=(0, 1)),
    Field("recovering", "fraction", required=False, plausible=(0, 1)),
)


class Continuance(NamedTuple):
    """A curve for each sex and band of age. Each row of `years`, `continuing` and `recovering` is one curve."""

    #: By sex and age at the claim's start.
    curves: np.ndarray
    #: The share of claims still open after each of `years`, with straight lines between. Short rows repeat their end.
    years: np.ndarray
    continuing: np.ndarray
    #: Of the claims that end on the line up to each of `years`, the share that return the policy to force.
    #: Where the table does not say (NaN), it is those that end within the elimination period.
    recovering: np.ndarray

    @classmethod
    def read(cls, source: Source) -> "Continuance":
        table = read_table(source, _FIELDS, unique=("sex", "from_age", "month"))
        frame = table.frame.assign(**({"from_age": 0} if "from_age" not in table.frame else {}))
        table.refuse((frame["month"] == 0) & (frame["continuing"] < 1), "continuing", "must be 1 in month 0.")
        curves, points = np.zeros((len(SEXES), OLDEST_AGE + 1), np.int64), list[np.ndarray]()
        for sex, label in enumerate(SEXES):
            rows = frame[frame["sex"] == label] if "sex" in frame else frame
            if rows.empty:
                raise InputError(f"{table.place} has no months after 0 for sex {label}. Add them.")
            for position, (from_age, band) in enumerate(rows.groupby("from_age")):
                # The first band also takes anyone younger.
                curves[sex, from_age if position else 0 :] = len(points)
                points.append(_points(table, band, f"sex {label}{f' from age {from_age}' if from_age else ''}"))
        if still_open := [each[-1] for each in points if each[-1, 1] > 0]:
            years, left, _ = max(still_open, key=lambda point: point[1])
            note(
                f"{source.file.name}: the {left:.1%} of claims still open in its last month, {12 * years:g}, end then."
            )
        longest = max(map(len, points))
        padded = np.array([np.pad(each, ((0, longest - len(each)), (0, 0)), "edge") for each in points])
        return cls(curves, *np.ascontiguousarray(np.moveaxis(padded, -1, 0)))

    def under(self, policy: Policy) -> "Continuance":
        """As the contract has it: unless it returns policies to force, every claim ends one."""
        if not policy.return_to_force:
            note(
                "Every claim ends its policy, even by recovery or within the elimination period, which leaves out "
                "the premiums and claims that would follow. Set policy.return_to_force = true to count them."
            )
            return self._replace(recovering=np.zeros_like(self.recovering))
        if np.isnan(self.recovering).all():
            note(
                "rates.continuance has no column 'recovering', so a claim returns its policy to force only if it "
                "ends within the elimination period. Add the column to let later claims end in recovery."
            )
        return self

    def curve_of(self, sex: np.ndarray, age: np.ndarray) -> np.ndarray:
        return self.curves[sex, np.minimum(age, OLDEST_AGE)]

    def ends(self, luck: np.ndarray, curve: np.ndarray, so_far: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The whole length in years of claims known to have lasted `so_far`, and the chance that each is a recovery."""
        level = luck
        if so_far.any():
            level = luck * _along(curve, so_far, self.years, self.continuing)[0]
        length, point = _along(curve, -level, -self.continuing, self.years)
        is_cut_off = (level < self.continuing[curve, -1]) | (length <= so_far)
        return np.maximum(length, so_far), np.where(is_cut_off, 0, self.recovering[curve, point])


def _along(curve: np.ndarray, at: np.ndarray, rising: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.interp` with a curve for each of `at`, and the point that ends the line on which each lies."""
    # The curves are laid end to end, so that one search serves them all.
    (count, points), apart = rising.shape, np.ptp(rising) + 1
    laid = (rising + apart * np.arange(count)[:, None]).ravel()
    point = np.minimum(np.maximum(laid.searchsorted(at + apart * curve) - points * curve, 1), points - 1)
    before, after = rising[curve, point - 1], rising[curve, point]
    share = np.minimum(ratio(at - before, after - before, otherwise=1), 1)
    return (1 - share) * values[curve, point - 1] + share * values[curve, point], point


def _points(table: Table, rows: pd.DataFrame, whose: str) -> np.ndarray:
    """Years, the share continuing and the share recovering, from the claim's start until none is left."""
    month, continuing, recovering = rows.reindex(columns=["month", "continuing", "recovering"]).to_numpy(float).T
    order = month.argsort()[(month == 0).sum() :]
    if not len(order):
        raise InputError(f"{table.place} has no months after 0 for {whose}. Add them.")
    before = np.append(1, continuing[order[:-1]])
    if (rises := continuing[order] > before).any():
        problem = "is above an earlier month's. Give the share of all claims still open."
        table.refuse(table.frame.index.isin(rows.index[order[rises]]), "continuing", problem)
    points = np.column_stack([month / 12, continuing, recovering])[order[before > 0]]
    return np.vstack([[0, 1, points[0, 2]], points])
