"""Rate and premium tables, carried to every age and duration that a policy can reach."""

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.engine.population import Population
from microsim.errors import InputError, note
from microsim.files.census import DECREMENTS
from microsim.files.rate_table import RateTable, load_rate_table
from microsim.files.tables.grid import to_grid
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.programmes.ltc_block import ultimate
from microsim.programmes.ltc_block.decrements import LAST_AGE
from microsim.programmes.ltc_block.scenario import Tables
from microsim.words import counted


def lifetime_rates(settings: Tables, issue_ages: range) -> np.ndarray:
    """Rates by sex, issue age, whole years since issue, and decrement. Other issue ages than these stay 0."""
    rates = np.zeros((len(SEXES), LAST_AGE, LAST_AGE, len(DECREMENTS)))
    sources = [getattr(settings, decrement) or settings.table for decrement in DECREMENTS]
    loaded: dict[int, RateTable] = {}
    ultimate_mortality = load_rate_table(settings.ultimate_mortality) if settings.ultimate_mortality else None
    for position, (decrement, source) in enumerate(zip(DECREMENTS, sources, strict=True)):
        if id(source) not in loaded:
            loaded[id(source)] = load_rate_table(source)
        table = loaded[id(source)]
        if source is settings.table and "decrement" not in table.rates:
            raise InputError(
                f"rates.table: {table.name} has no column 'decrement'. Add one, "
                "or name the file under rates.claim, rates.death or rates.lapse."
            )
        for sex, label in enumerate(SEXES):
            part, growth = _part(table, decrement, label), getattr(settings.old_age_growth, decrement)
            level = settings.later_years == "level"
            needs_ultimate = _is_select_only(part) and not level
            if decrement == "claim" and needs_ultimate:
                found = _claims_for_life(part, issue_ages, settings)
            else:
                found = _for_life(part, issue_ages, growth, level)
            if decrement == "death" and needs_ultimate and ultimate_mortality:
                later = _for_life(_part(ultimate_mortality, decrement, label), issue_ages, growth, level)
                found = ultimate.graded(found, later, _last_select_year(part.rates), settings.grading_years)
            rates[sex, issue_ages, :, position] = found[issue_ages]
    ultimate.doubt_light_mortality(rates[..., DECREMENTS.index("death")], issue_ages, settings)
    return rates


def _claims_for_life(table: RateTable, issue_ages: range, settings: Tables) -> np.ndarray:
    # A policy is set beside those underwritten later, at issue ages that the block may lack.
    given = _for_life(table, range(issue_ages.start, LAST_AGE), settings.old_age_growth.claim, level=False)
    worn_off = ultimate.selection_worn_off(given)
    if settings.claim_selection == "wears off":
        studied = np.s_[issue_ages.start : issue_ages.stop, : _last_select_year(table.rates)]
        ultimate.note_raised(table.name, given[studied], worn_off[studied])
        return worn_off
    ultimate.doubt_backward_selection(given[issue_ages], worn_off[issue_ages])
    return given


def _is_select_only(table: RateTable) -> bool:
    """Whether it runs by age and policy year, and has no ultimate rates to follow them."""
    rates = table.rates
    return "duration" in rates and bool(rates["duration"].notna().all()) and ("issue_age" in rates or "age" in rates)


def _for_life(table: RateTable, issue_ages: range, growth: float, level: bool) -> np.ndarray:
    """Rates by issue age and whole years since issue."""
    issue_age, duration = np.indices((LAST_AGE, LAST_AGE))
    reached = (issue_age >= issue_ages.start) & (issue_age < issue_ages.stop) & (issue_age + duration < LAST_AGE)
    cells = pd.DataFrame({"issue_age": issue_age[reached], "duration": duration[reached] + 1})
    found, years_past = _extended(table, cells, level)
    rates = np.zeros((LAST_AGE, LAST_AGE))
    rates[reached] = np.minimum(found * (1 + growth) ** years_past, 1)
    return rates


def applied_rates(rates: np.ndarray, issue_ages: range) -> pd.DataFrame:
    """`lifetime_rates` in the layout of `rates.table`."""
    issue_age, duration = np.indices((LAST_AGE, LAST_AGE))
    reached = np.isin(issue_age, issue_ages) & (issue_age + duration < LAST_AGE)
    cells = pd.DataFrame({"issue_age": issue_age[reached], "policy_year": duration[reached] + 1})
    parts = [
        cells.assign(decrement=decrement, sex=label, rate=rates[sex, ..., position][reached])
        for position, decrement in enumerate(DECREMENTS)
        for sex, label in enumerate(SEXES)
    ]
    return pd.concat(parts, ignore_index=True)[["decrement", "sex", "issue_age", "policy_year", "rate"]]


def _part(table: RateTable, decrement: str, sex: str) -> RateTable:
    rates = table.rates
    for group, value in (("decrement", decrement), ("sex", sex)):
        if group in rates:
            rates = rates[rates[group] == value].drop(columns=group)
    if rates.empty:
        raise InputError(f"{table.name} has no {decrement} rates for sex {sex}. Add them.")
    return _without_gaps(RateTable(f"{table.name} ({decrement}, sex {sex})", rates.dropna(axis=1, how="all")))


def _without_gaps(table: RateTable) -> RateTable:
    """A graduated table lacks the cells that had no exposure. They are filled along the ages."""
    rates = table.rates
    ages = [axis for axis in ("issue_age", "age") if axis in rates]
    if len(ages) != 1 or not set(rates) <= {*ages, "duration", "q"} or rates.isna().any(axis=None):
        return table
    axis = ages[0]
    if len(rates) == (np.ptp(rates[axis].to_numpy()) + 1) * (rates["duration"].nunique() if "duration" in rates else 1):
        return table
    grid = rates.assign(duration=rates.get("duration", 0)).pivot(index=axis, columns="duration", values="q")
    grid = grid.reindex(pd.RangeIndex(int(grid.index.min()), int(grid.index.max()) + 1, name=axis))
    if gaps := int(grid.isna().to_numpy().sum()):
        first = grid.index[grid.isna().any(axis=1)][0]
        note(
            f"{table.name}: {counted(gaps, 'cell has', 'cells have')} no rate, the first at {axis} {first}. Such cells "
            "take rates from the ages beside them. `microsim graduate --fill` graduates them too."
        )
    filled = grid.interpolate(limit_direction="both").stack().rename("q").reset_index()
    return RateTable(table.name, filled[list(rates)])


def _extended(table: RateTable, cells: pd.DataFrame, level: bool) -> tuple[np.ndarray, np.ndarray]:
    """The nearest rate that the table has for each cell, and the years by which the cell is older than that."""
    given = table.rates.reindex(columns=["issue_age", "age", "duration"])
    select, by_age = given[given["duration"].notna()], given[given["duration"].isna()]
    wanted = cells.assign(age=cells["issue_age"] + cells["duration"] - 1)
    if by_age.empty:
        last = _last_select_year(table.rates)
        later = 0 if level else (wanted["duration"] - last).clip(lower=0)
        wanted = wanted.assign(issue_age=wanted["issue_age"] + later, duration=wanted["duration"].clip(upper=last))
    years_past = np.zeros(len(cells))
    for axis in ("issue_age", "age"):
        if given[axis].notna().any():
            youngest, oldest = int(given[axis].min()), int(given[axis].max())
            if cells["issue_age"].min() < youngest and (axis == "issue_age" or select.empty):
                note(f"Issue ages under {youngest} are not in the rate tables, and take the rates of that age.")
            if axis == "age" or given["age"].isna().all():
                years_past = (wanted[axis] - oldest).clip(lower=0).to_numpy()
            wanted[axis] = wanted[axis].clip(youngest, oldest)
    return table.look_up(wanted), years_past


def _last_select_year(rates: pd.DataFrame) -> int:
    """The last policy year with rates of its own. A year written as 8+ arrives repeated for all later ones."""
    last = int(rates["duration"].max())
    if last > LAST_AGE:
        by_year = [part["q"].to_numpy() for _, part in rates.sort_values(list(rates.columns)).groupby("duration")]
        while len(by_year) > 1 and np.array_equal(by_year.pop(), by_year[-1]):
            last -= 1
    return last


def share_remaining(rates: np.ndarray, population: Population, years: range) -> float:
    """About what share of the policies still pay premiums at the end of `years`, on the tables alone."""
    staying = np.cumprod((1 - rates).prod(axis=-1), axis=-1)
    sex, issue_age, issue_year = (population[name].astype(int) for name in ("sex", "issue_age", "issue_time"))

    def left(year: int) -> np.ndarray:
        duration = year - issue_year
        share = staying[sex, issue_age, np.clip(duration, 0, LAST_AGE - 1)]
        return np.where(duration < 0, 1.0, share * (issue_age + duration < LAST_AGE))

    return float(np.average(left(years[-1]) / np.maximum(left(years[0]), 1e-300), weights=population["weight"]))


def standard_premiums(source: Source, policies: pd.DataFrame) -> np.ndarray:
    """The table's yearly premium for each policy's daily benefit."""
    fields = [
        Field("issue_age", "age", plausible=(0, 100)),
        Field("sex", "sex", required=False),
        Field("premium", "number", minimum=0, plausible=(20, 50_000)),
    ]
    table = read_table(source, fields, unique=("sex", "issue_age"))
    ages = range(table.frame["issue_age"].min(), table.frame["issue_age"].max() + 1)
    grid = to_grid(table, {"sex": SEXES, "issue_age": ages}, "premium")
    nearest = policies["issue_age"].clip(ages[0], ages[-1])
    if outside := int((nearest != policies["issue_age"]).sum()):
        note(
            f"{source.file.name} covers issue ages {ages[0]} to {ages[-1]}. "
            f"Policies outside them ({outside:,}) pay the premium of the nearest."
        )
    return grid[policies["sex"].cat.codes, nearest - ages[0]] * policies["daily_benefit"].to_numpy() / 100
