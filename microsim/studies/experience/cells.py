"""Exposure and events, in cells of policies and periods that share an expected rate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import add_months, as_days
from microsim.studies.experience.basis import CALENDAR_PERIODS, POLICY_PERIODS, Basis
from microsim.studies.policy_records import Records, exposure_records

RATE_CELL = ("sex", "issue_age", "policy_year")
_AGE_BANDS = {"Under 50": 0, "50 to 64": 50, "65 to 79": 65, "80 and over": 80}
_DURATION_BANDS = {"Year 1": 1, "Year 2": 2, "Years 3-4": 3, "Year 5+": 5}
BANDS = {
    "issue_age_band": ("issue_age", _AGE_BANDS),
    "attained_age_band": ("attained_age", _AGE_BANDS),
    "duration_band": ("policy_year", _DURATION_BANDS),
}
"""The LTC study's bands: the column that each divides, and the lowest value of each band."""
CELL_COLUMNS = (*RATE_CELL, "attained_age", *BANDS)
TIME_COLUMNS = (*POLICY_PERIODS, *CALENDAR_PERIODS)
_PARTS_HELD = 12


def tabulate(policies: pd.DataFrame, by: Sequence[str], basis: Basis) -> pd.DataFrame:
    """`exposure` and `actual` for each decrement, in cells of `CELL_COLUMNS`, periods and the policies' columns `by`.

    By amount there are also `policy_exposure` and `policy_events`, which are by count, and `squares`, the sum of
    exposure x amount x amount.
    """
    traits = list(dict.fromkeys([*by, "sex", "issue_age"]))
    profile = policies.groupby(traits, observed=True, dropna=False, sort=False).ngroup().to_numpy()
    example = np.zeros(profile.max(initial=-1) + 1, int)
    example[profile] = np.arange(len(profile))
    parts = []
    for records in _records(policies.assign(_profile=profile), basis):
        parts.append(_sums(records, basis))
        if len(parts) > _PARTS_HELD and not basis.calendar_months:
            parts = [_added(parts)]
    sums = _added(parts)
    cells = policies[traits].iloc[example[sums["profile"]]].reset_index(drop=True)
    cells = with_bands(_with_periods(cells, sums["period"].to_numpy(), sums["month"].to_numpy(), basis))
    stacked = pd.concat(
        [
            cells.join(sums.filter(regex=f"^{at} ").rename(columns=lambda name: name.split()[1]))
            for at in range(len(basis.decrements))
        ],
        ignore_index=True,
    )
    decrement = np.repeat(np.arange(len(basis.decrements)), len(cells))
    return stacked.assign(decrement=pd.Categorical.from_codes(decrement, list(basis.decrements)))


def _records(policies: pd.DataFrame, basis: Basis) -> Iterator[Records]:
    return exposure_records(
        policies, basis.start, basis.end, months=basis.months, calendar_months=basis.calendar_months
    )


def _added(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).groupby(["profile", "period", "month"]).sum().reset_index()


def _month(records: Records) -> int:
    return int(records.first.astype("datetime64[M]").astype(int))


def _sums(records: Records, basis: Basis) -> pd.DataFrame:
    spans, amounts = records.spans, records.amounts
    span = spans.period.max(initial=0) + 1
    cell, keys = pd.factorize(records.policies["_profile"].to_numpy()[spans.policy] * span + spans.period)
    sums = {"profile": keys // span, "period": keys % span, "month": _month(records)}
    for at, decrement in enumerate(basis.decrements):
        exposure, events = records.experience(decrement, basis.method)
        counted = np.bincount(cell, exposure).astype(float), np.bincount(cell, events).astype(np.int64)
        if amounts is None:
            sums[f"{at} exposure"], sums[f"{at} actual"] = counted
        else:
            sums[f"{at} policy_exposure"], sums[f"{at} policy_events"] = counted
            weighted = {"exposure": exposure * amounts, "actual": events * amounts, "squares": exposure * amounts**2}
            sums |= {f"{at} {name}": np.bincount(cell, each).astype(float) for name, each in weighted.items()}
    return pd.DataFrame(sums)


def _with_periods(lives: pd.DataFrame, period: np.ndarray, month: np.ndarray, basis: Basis) -> pd.DataFrame:
    """Name every period that is no shorter than the cuts. `month` counts from January 1970."""
    lengths = {name: months for name, months in POLICY_PERIODS.items() if months >= basis.months}
    lives = lives.assign(**{name: (period - 1) * basis.months // months + 1 for name, months in lengths.items()})
    lives["attained_age"] = lives["issue_age"] + lives["policy_year"] - 1
    months, position = np.unique(month, return_inverse=True)
    dates = pd.PeriodIndex(months.astype("datetime64[M]"), freq="M")
    labels = {12: dates.year.astype(int), 3: dates.strftime("%Y-Q%q"), 1: dates.strftime("%Y-%m")}
    for name, length in CALENDAR_PERIODS.items():
        if basis.calendar_months and length >= basis.calendar_months:
            lives[name] = (labels[length].to_numpy() if length == 12 else pd.Categorical(labels[length]))[position]
    return lives


def with_bands(cells: pd.DataFrame) -> pd.DataFrame:
    cells = cells.copy(deep=False)
    for name, (column, bands) in BANDS.items():
        position = np.searchsorted(list(bands.values()), cells[column], side="right") - 1
        cells[name] = pd.Categorical.from_codes(position, list(bands))
    return cells


def list_records(policies: pd.DataFrame, by: Sequence[str], basis: Basis) -> pd.DataFrame:
    """A row for each policy, period and decrement, from the day `from` up to but not including the day `to`."""
    parts = []
    for records in _records(policies.assign(_row=np.arange(len(policies))), basis):
        spans, amounts = records.spans, records.amounts
        issue, leaves = (as_days(records.policies[name])[spans.policy] for name in ("issue_date", "exit_date"))
        lives = records.lives(list(dict.fromkeys(["_row", "policy_id", *by, "sex", "issue_age"])))
        lives = _with_periods(lives, spans.period, np.full(len(lives), _month(records)), basis)
        lives["from"] = np.maximum(add_months(issue, (spans.period - 1) * basis.months), records.first)
        lives["to"] = np.fmin(np.minimum(add_months(issue, spans.period * basis.months), records.last + 1), leaves)
        for at, decrement in enumerate(basis.decrements):
            exposure, events = records.experience(decrement, basis.method)
            counts = {"exposure": exposure, "actual": events.astype(int)}
            if amounts is not None:
                counts = {"policy_exposure": exposure, "policy_events": counts["actual"]}
                counts |= {"exposure": exposure * amounts, "actual": events * amounts}
            named = pd.Categorical.from_codes(np.full(len(lives), at), list(basis.decrements))
            parts.append(lives.assign(decrement=named, **counts))
    return pd.concat(parts).sort_values(["_row", "decrement", "from"], ignore_index=True).drop(columns="_row")
