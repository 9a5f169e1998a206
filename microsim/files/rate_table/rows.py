"""Rates in an ordinary table file: a row for each cell, or a column for each duration or year."""

import math
import re

import numpy as np
import pandas as pd

from microsim.errors import InputError, doubt, note
from microsim.files.rate_table.lives import decrement_name, smoker_status
from microsim.files.rate_table.lookup import AXES, YEARS
from microsim.files.tables.header import key_of
from microsim.files.tables.labels import band_limits
from microsim.files.tables.opening import files_of, settings_of
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, JoinedFile, Table, read_table

LARGEST_IMPROVEMENT = 0.2
_CENTRAL_HEADINGS = ("m", "mx", "central_rate")
_CENTRAL_KEYS = frozenset(map(key_of, _CENTRAL_HEADINGS))
#: What a study's rates may be, and how many of their periods make a year.
_RATE_TYPES = {
    f"{period}{kind}": in_a_year
    for period, in_a_year in (("", 1), ("quarterly ", 4), ("monthly ", 12))
    for kind in ("probability", "central")
}
_CELL = (
    Field("decrement", "text", required=False),
    Field("sex", "sex", required=False, aliases=("gender",)),
    Field("smoker", "text", required=False, aliases=("smoker_status",)),
    Field("issue_age", "age", required=False, allow_empty=True),
    Field("age", "text", required=False, allow_empty=True, aliases=("attained_age",)),
    Field("duration", "text", required=False, allow_empty=True, aliases=("policy_year",)),
)
_RATE = (
    Field("rate_type", "code", required=False, choices=tuple(_RATE_TYPES)),
    Field("q", "fraction", maximum=math.inf, aliases=("qx", "graduated", "rate", *_CENTRAL_HEADINGS)),
)
_IMPROVEMENT = (
    Field("year", "integer", required=False, minimum=1700, maximum=2400, aliases=("calendar_year",)),
    Field("q", "number", minimum=-LARGEST_IMPROVEMENT, maximum=LARGEST_IMPROVEMENT, aliases=("improvement", "rate")),
)


def read_rates(source: Source | pd.DataFrame) -> pd.DataFrame:
    """Yearly probabilities. Other rates, which a heading, `holds` or a column `rate_type` marks, are converted."""
    table = read_table(source, [*_CELL, *_RATE], wide=("duration", "q"))
    rates = table.frame.reset_index(drop=True)
    files, settings = table.files(), [settings_of(file) for file in files_of(source)]
    counts, holds = [file.count for file in files], [each.holds for each in settings]
    central = np.repeat([_is_central(file, held) for file, held in zip(files, holds, strict=True)], counts)
    periods = np.ones(len(rates))
    if "rate_type" in rates:
        kinds = rates.pop("rate_type").astype(str)
        typed_central, periods = kinds.str.endswith("central").to_numpy(), kinds.map(_RATE_TYPES).to_numpy()
        declared = np.repeat([held is not None for held in holds], counts)
        table.refuse(declared & (typed_central != central), "rate_type", "contradicts holds. Remove that setting.")
        central = typed_central
    else:
        for file, own in zip(files, settings, strict=True):
            _doubt_central_across(file, own)
    if (too_large := ~central & (rates["q"] > 1)).any():
        table.refuse(too_large, "q", f"must be from 0 to 1. {_remedy_for_size(source, rates['q'].max())}")
    for file, _ in table.by_file(central):
        note(f"{file.place} holds central rates m. They are used as the probabilities 1 - exp(-m).")
    q = np.where(central, -np.expm1(-rates["q"]), rates["q"])
    if (periods > 1).any():
        note(f"{table.place} holds monthly or quarterly rates. They are compounded to yearly probabilities.")
        q = np.where(periods > 1, 1 - (1 - q) ** periods, q)
    return _by_cell(table, rates.assign(q=q))


def _is_central(file: JoinedFile, holds: str | None) -> bool:
    if holds not in (None, "probabilities", "central-rates"):
        raise InputError(f"{file.place}: a rate table cannot hold {holds}. Give probabilities or central rates.")
    if holds:
        return holds == "central-rates"
    return key_of(file.headings.get("q", "q")) in _CENTRAL_KEYS


def _doubt_central_across(file: JoinedFile, settings: Source) -> None:
    """A heading such as m1 may mean a central rate, but also a month or a man."""
    headed = [heading for heading in file.across if re.sub(r"\d", "", key_of(heading)) in _CENTRAL_KEYS]
    if headed and not settings.holds:
        doubt(
            f"{file.place}: columns such as '{headed[0]}' were read as probabilities. If they are central rates, set "
            f"{settings.advice('holds', 'central-rates')}. If not, set holds to probabilities."
        )


def read_scale(source: Source | pd.DataFrame) -> pd.DataFrame:
    """Yearly rates of improvement, which may run by calendar year too."""
    # The SOA heads a scale's last column as 2036+. The last year of every scale holds for later ones.
    last_years = {f"{year}+": str(year) for year in range(1900, 2200)}
    if isinstance(source, Source):
        source = source.model_copy(update={"codes": source.codes | {"year": last_years | source.codes.get("year", {})}})
    else:
        source = source.rename(columns=last_years)
    table = read_table(source, [*_CELL, *_IMPROVEMENT], wide=(("year", "duration", "sex"), "q"))
    return _by_cell(table, table.frame.reset_index(drop=True))


def _remedy_for_size(source: Source | pd.DataFrame, largest: float) -> str:
    if isinstance(source, pd.DataFrame):
        return "Divide percentages by 100, and head central rates m."
    if largest > 100:
        return f"If these are rates per 1,000, set {source.advice('scale.q', '0.001')}."
    return f"If these are percentages, set {source.advice('percent', 'q')}. If they are central rates, head them m."


def _by_cell(table: Table, rates: pd.DataFrame) -> pd.DataFrame:
    """A row for each single age and duration. The index is the position of the row in `table`."""
    if "smoker" in rates:
        rates["smoker"] = smoker_status(table)
    if "decrement" in rates:
        rates["decrement"] = rates["decrement"].map(decrement_name)
    bands = {axis: _bands(table, axis) for axis in ("age", "duration") if axis in rates}
    for axis, (first, _) in bands.items():
        rates[axis] = first
    if set(AXES) <= set(rates):
        # Any two of the three settle the other, so a select row is known by its issue age and duration.
        select = rates["issue_age"].notna() & rates["duration"].notna()
        rates.loc[select, "age"] = np.nan
        rates.loc[rates["duration"].isna() & rates["age"].notna(), "issue_age"] = np.nan
    for axis, (_, last) in bands.items():
        lengths = np.nan_to_num(last[rates.index] - rates[axis].to_numpy()).astype(int) + 1
        rates = rates.iloc[np.repeat(np.arange(len(rates)), lengths)]
        rates = rates.assign(
            **{axis: rates[axis] + np.arange(len(rates)) - np.repeat(lengths.cumsum() - lengths, lengths)}
        )
    repeated = np.isin(np.arange(len(table.frame)), rates.index[rates.drop(columns="q").assign(_=0).duplicated()])
    table.refuse(repeated, "q", "a second rate for the same cell. Keep one row.")
    rates = rates.dropna(axis=1, how="all").reset_index(drop=True)
    return _as_select_table(table, rates) if "duration" in rates else rates


def _bands(table: Table, axis: str) -> tuple[np.ndarray, np.ndarray]:
    """The first and last year that each row covers, as in 60, 60-64 or 60+."""
    codes, written = pd.factorize(table.frame[axis])
    limits = np.array([*(band_limits(text) or (-1, -1) for text in written), (np.nan, np.nan)], float)[codes]
    first, last = limits[:, 0], np.minimum(limits[:, 1], YEARS - 2)
    table.refuse((first < 0) | (first > last), axis, "must be a whole number of years, or a band such as 60-64 or 60+.")
    return first, last


def _age_is_at_issue(table: Table) -> bool:
    """A plain `age` beside a column for each duration is the age at issue."""
    places = {
        "duration" not in file.headings and key_of(file.headings.get("age", "")) == "age": file.place
        for file in table.files()
    }
    if len(places) > 1:
        raise InputError(
            f"{places[True]} has a column for each duration, so its 'age' is the age at issue, but {places[False]} "
            "has the age attained. Head the ages of both issue_age, or of both attained_age."
        )
    return True in places


def _as_select_table(table: Table, rates: pd.DataFrame) -> pd.DataFrame:
    if "issue_age" not in rates and _age_is_at_issue(table):
        note(
            f"{table.place} has a column for each duration, so 'age' is read as the age at issue. "
            "If it is the age attained, head it attained_age."
        )
        rates = rates.rename(columns={"age": "issue_age"})
    kinds = [name for name in ("decrement", "sex", "smoker") if name in rates]
    firsts = rates.groupby(kinds, observed=True)["duration"].min() if kinds else rates["duration"].agg(["min"])
    if firsts.min() > 0:
        return rates
    if firsts.max() > 0:
        raise InputError(f"{table.place} counts some durations from 0 and others from 1. Count them all one way.")
    note(f"{table.place} counts durations from 0. Its duration 0 is used for the first policy year.")
    return rates.assign(duration=rates["duration"] + 1).query(f"not duration > {YEARS - 2}")
