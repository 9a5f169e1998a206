"""The sizes, persistence and correlations of macro sources, estimated from past years."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from microsim.calibration.risk_settings import RiskHistory, RiskSource
from microsim.errors import InputError, note, suggest
from microsim.files.publishers.trustees_history import read_trustees_history
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, join_tables, read_table

#: The column of each source that has a usual one: its name, its bounds and its plausible range.
_COLUMNS = {
    "wages": ("real_wage_growth", (-0.5, 0.5), (-0.2, 0.2)),
    "prices": ("inflation", (-0.5, 1), (-0.1, 0.3)),
    "unemployment": ("unemployment", (0, 0.9), (0, 0.4)),
    "interest": ("interest", (-0.25, 1), (-0.05, 0.3)),
    "fertility": ("fertility", (0.1, 10), (0.6, 8)),
    "migration": ("net_migration", (None, None), None),
}
_YEAR = Field("year", "integer", minimum=1800, maximum=2400)
#: These depart by an amount that is added to a rate. The others depart by a factor.
_RATES = ("wages", "prices", "unemployment", "interest")
_FEWEST_YEARS, _ENOUGH_YEARS = 10, 30
#: No history of a lifetime's length can tell more persistence than this from a random walk.
_MOST_PERSISTENCE = 0.98


@dataclass(frozen=True)
class Estimates:
    sources: dict[str, RiskSource]
    correlations: dict[tuple[str, str], float]


def estimate_risk(history: RiskHistory, names: Sequence[str]) -> Estimates:
    """Estimates for those of a programme's sources, `names`, that the file has. They are stated in notes."""
    for name in history.sources or ():
        if name not in names:
            raise InputError(f"risk.history.sources: '{name}' is not a macro source. {suggest(name, names)}")
    past, place = _read(history, names if history.sources is None else history.sources)
    # A scheme with indexed benefits depends on the real rate, so that is the one to size.
    real = {"interest", "prices"} <= set(past)
    if real:
        past["interest"] -= past["prices"]
    sources, shocks = {}, {}
    for name in past:
        fitted, shocks[name] = _fit(name, past[name], place)
        if not history.uncertain_means:
            fitted |= {"mean_sd": 0.0, "drift_sd": 0.0}
        if max(fitted.values()) > 1:
            raise InputError(
                f"{place}: {name} varies too much to be a departure from a trend. Check its values, choose calmer "
                "years with risk.history.since, or leave it out of risk.history.sources."
            )
        sources[name] = RiskSource(**fitted, real=real and name == "interest")
    estimates = Estimates(sources, _correlations(pd.DataFrame(shocks), place))
    _state(estimates, past, place)
    return estimates


def _field(source: str) -> Field:
    name, (low, high), plausible = _COLUMNS.get(source, (source, (1e-12, None), None))
    return Field(name, "number", required=False, allow_empty=True, minimum=low, maximum=high, plausible=plausible)


def _read_file(file: Source, fields: Sequence[Field]) -> Table:
    return read_trustees_history(file, _YEAR, fields) or read_table(file, [_YEAR, *fields], unique=("year",))


def _read(history: RiskHistory, names: Sequence[str]) -> tuple[pd.DataFrame, str]:
    """A column for each source and a row for every year, with NaN where the file has nothing."""
    fields = {name: _field(name) for name in names}
    table = join_tables([_read_file(file, list(fields.values())) for file in history.files()], unique=("year",))
    frame, place = table.frame.set_index("year"), table.place
    found = {name: frame[field.name] for name, field in fields.items() if field.name in frame}
    if not found or (history.sources and len(found) < len(fields)):
        missing = ", ".join(field.name for name, field in fields.items() if name not in found)
        raise InputError(
            f"{place}: risk.history has no column to estimate from among: {missing}. "
            'Add one, or name yours as in columns = { inflation = "CPI" }.'
        )
    years = range(history.since or frame.index.min(), (history.until or frame.index.max()) + 1)
    return pd.DataFrame(found).reindex(years).astype(float), place


def _fit(name: str, values: pd.Series, place: str) -> tuple[dict[str, float], pd.Series]:
    """A source's keys, and its shock in each year."""
    if (count := int(values.diff().count())) < _FEWEST_YEARS:
        raise InputError(
            f"{place}: {name} has {count} changes from one year to the next, and needs {_FEWEST_YEARS}. "
            "Add years, widen risk.history.since and until, or leave it out of risk.history.sources."
        )
    if values.nunique() == 1:
        raise InputError(f"{place}: {name} is the same in every year. Leave it out of risk.history.sources.")
    if name == "care_costs":
        # A cost level does not come back to its trend. What is uncertain in the long run is its growth.
        growth = np.log(values).diff()
        return {"sd": growth.std(), "persistence": 1.0, "drift_sd": growth.sem()}, growth - growth.mean()
    if name == "migration":
        values = _as_log_factor(values, place)
    elif name not in _RATES:
        values = np.log(values)
    return _autoregression(values)


def _as_log_factor(flow: pd.Series, place: str) -> pd.Series:
    """A net flow can be negative, so it has no logarithm. This gives a lognormal factor the same relative spread."""
    if abs(flow.mean()) < flow.std() / 2:
        raise InputError(
            f"{place}: net_migration averages too near 0 to vary by a factor. Give the number of immigrants in that "
            "column, or leave migration out of risk.history.sources."
        )
    spread = flow.std() / flow.mean()
    return flow / flow.std() * np.sign(spread) * np.sqrt(np.log1p(spread**2))


def _autoregression(values: pd.Series) -> tuple[dict[str, float], pd.Series]:
    pairs = pd.DataFrame({"before": values.shift(), "after": values}).dropna()
    pairs, count = pairs - pairs.mean(), len(pairs)
    slope = pairs["before"] @ pairs["after"] / max(pairs["before"] @ pairs["before"], 1e-300)
    # Least squares understates persistence by about (1 + 3 x persistence) / years, which is Kendall's correction.
    persistence = float(np.clip(slope + (1 + 3 * slope) / count, 0, _MOST_PERSISTENCE))
    shocks = pairs["after"] - persistence * pairs["before"]
    sd = float(np.sqrt(shocks @ shocks / (count - 2)))
    # The standard error of the mean of these years, each of which repeats part of the one before.
    years = values.dropna().index.to_numpy()
    overlap = (persistence ** np.abs(np.subtract.outer(years, years))).mean()
    mean_sd = sd * float(np.sqrt(overlap / (1 - persistence**2)))
    return {"sd": sd, "persistence": persistence, "mean_sd": mean_sd}, shocks


def _correlations(shocks: pd.DataFrame, place: str) -> dict[tuple[str, str], float]:
    """Each pair's from all the years that it shares; or, if those cannot hold together, from the years all share."""
    for years in (shocks, shocks.dropna()):
        matrix = years.corr(min_periods=_FEWEST_YEARS)
        if matrix.notna().all(axis=None) and np.linalg.eigvalsh(matrix)[0] > 1e-6:
            return {(first, second): float(matrix.loc[first, second]) for first, second in combinations(shocks, 2)}
    raise InputError(
        f"{place}: the {len(years)} years that {', '.join(shocks)} share cannot give their correlations: they are "
        "too few, or one column repeats others. Add years, or name fewer in risk.history.sources."
    )


def _state(estimates: Estimates, past: pd.DataFrame, place: str) -> None:
    lines = []
    for name, source in estimates.sources.items():
        keys = source.model_dump(exclude_defaults=True) | {"persistence": source.persistence}
        years = past[name].dropna().index
        written = ", ".join(f"{key} = {'true' if value is True else f'{value:.3g}'}" for key, value in keys.items())
        lines.append(f"{name} ({years[0]} to {years[-1]}): {written}")
    note(f"{place}: macro risk is estimated from this history, in place of any risk.sources. {'; '.join(lines)}.")
    if estimates.correlations:
        pairs = "; ".join(f"{one} and {other} {value:.2f}" for (one, other), value in estimates.correlations.items())
        note(f"{place}: the estimated correlations of the yearly shocks are: {pairs}.")
    if short := [name for name in past if past[name].count() < _ENOUGH_YEARS]:
        note(
            f"{place}: under {_ENOUGH_YEARS} years of {', '.join(short)} say little about persistence, so long-run "
            "ranges may be much too narrow. Add earlier years if you can."
        )
