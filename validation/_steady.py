"""A country on constant inputs, and what its simulated people look like."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from microsim.engine.columns import FEMALE, NO_PARTNER
from microsim.engine.model import Model
from microsim.life.columns import EMPLOYED
from microsim.running.plan import Plan, prepare
from microsim.scenario.keys import merge, nest
from microsim.scenario.loading import load_scenario
from validation.claim import ROOT

BELLAGOS = ROOT / "data" / "bellagos"
SHARES = ("in work", "in couples", "living alone", "children with two adults", "in care")
_BANDS = (5, 10, 15, 18, *range(25, 100, 5))
RATIOS = ("women's earnings over men's", "income at 65 and over, over that at 35 to 54")


def write_steady(folder: Path, years: int, keys: dict | None = None) -> Path:
    """Bellagos' people, care and mortality of 2015, with no targets and no risk."""
    rates = pd.read_csv(BELLAGOS / "mortality_observed.csv").query("year == 2015").drop(columns="year")
    rates.to_csv(folder / "mortality.csv", index=False)
    values = {
        "extends": "bellagos",
        "final_year": 2017 + years,
        "mortality": {"file": "mortality.csv", "method": "table", "uncertainty": "none", "pandemic_chance": 0},
        "economy": {"real_wage_growth": 0.01, "inflation": 0.02, "unemployment": 0.05, "fertility": 1.8},
        "migration": {"immigrants": 0, "emigration_rate": 0},
        "calibration": {"population": "unset", "beneficiaries": "unset"},
        "policy": {"payouts_follow": "wages"},
        "risk": {"macro": False},
    }
    for key, value in (keys or {}).items():
        values = merge(values, nest(key, value), 2017) if value != "unset" else _unset(values, key)
    (folder / "steady.toml").write_text(tomli_w.dumps(values))
    return folder / "steady.toml"


def _unset(values: dict, key: str) -> dict:
    first, _, rest = key.partition(".")
    return values | {first: _unset(values.get(first, {}), rest) if rest else "unset"}


def steady(folder: Path, years: int, keys: dict | None = None) -> Plan:
    return prepare(load_scenario(write_steady(folder, years, keys)))


def years_of(plan: Plan, paths: int) -> Iterator[Model]:
    for path in range(paths):
        yield from plan.follow(path)


def _tables(model: Model) -> np.ndarray:
    """Measure x sex x band of age, with the people first."""
    people = model.people
    adults = np.bincount(people.household, people.age >= 18, len(people.households))[people.household]
    alone, wages = people.households.size[people.household] == 1, model.macro["wage_index"][model.year_index]
    measures = (1, people.work == EMPLOYED, people.partner_row != NO_PARTNER, alone, adults >= 2, people.care > 0)
    cells = people.sex * 20 + np.searchsorted(_BANDS, people.age, side="right")
    amounts = (*measures, people.earnings / wages, people.income / wages)
    return np.array([np.bincount(cells, people.weight * each, 40).reshape(2, 20) for each in amounts])


def standardised(plan: Plan, paths: int) -> pd.DataFrame:
    """By year, each measure at the base year's ages. The shares are among adults, children, and those from 65."""
    tables = np.zeros((len(plan.scenario.years), 8, 2, 20))
    for model in years_of(plan, paths):
        tables[model.year_index] += _tables(model)
    standard, heads = tables[0, 0], tables[:, :1]
    means = np.where(heads > 0, tables / np.maximum(heads, 1e-9), tables[0] / np.maximum(standard, 1e-9))

    def mean(measure: int, bands: slice, sex: int | slice = slice(None)) -> np.ndarray:
        weights = np.zeros_like(standard)
        weights[sex, bands] = standard[sex, bands]
        return (means[:, measure] * weights).sum(axis=(1, 2)) / weights.sum()

    adults = slice(4, None)
    women, men = (mean(6, adults, sex) / mean(1, adults, sex) for sex in (FEMALE, 1 - FEMALE))
    shares = [*(mean(measure, adults) for measure in (1, 2, 3)), mean(4, slice(0, 4)), mean(5, slice(13, None))]
    values = [*shares, women / men, mean(7, slice(13, None)) / mean(7, slice(7, 11))]
    return pd.DataFrame(dict(zip((*SHARES, *RATIOS), values, strict=True)), plan.scenario.years)


def drift(table: pd.DataFrame) -> pd.Series:
    """The furthest that each measure strays from the base year: in points for a share, and relatively for a ratio."""
    gaps = pd.concat(
        [table[list(SHARES)] - table[list(SHARES)].iloc[0], table[list(RATIOS)] / table[list(RATIOS)].iloc[0] - 1],
        axis=1,
    )
    return gaps.abs().max()


def new_couples(plan: Plan, paths: int) -> pd.DataFrame:
    """`gap`, the man's age less the woman's, and each one's persistent earnings. Year 0 has the base year's."""
    rows, before = [], set()
    for model in years_of(plan, paths):
        people = model.people
        women = np.flatnonzero((people.sex == FEMALE) & (people.partner_row != NO_PARTNER))
        women = women[people.sex[people.partner_row[women]] != FEMALE]
        men = people.partner_row[women]
        pairs = list(zip(people.id[women].tolist(), people.id[men].tolist(), strict=True))
        new = np.array([not model.year_index or pair not in before for pair in pairs], bool)
        columns = {
            "gap": people.age[men].astype(int) - people.age[women],
            "hers": people._persistent[women],
            "his": people._persistent[men],
        }
        rows.append(pd.DataFrame(columns | {"year": model.year_index, "weight": people.weight[women]})[new])
        before = set(pairs)
    return pd.concat(rows)
