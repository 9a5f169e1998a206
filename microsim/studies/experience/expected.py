"""Expected events: from the census's own rates, from a table, and from further tables beside it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from microsim.actuarial.exposure import AgeBasis
from microsim.actuarial.ratios import divide
from microsim.errors import InputError, doubt, note, suggest
from microsim.files.census import DECREMENTS
from microsim.files.rate_table import RateSource
from microsim.files.rate_table.lives import decrement_name
from microsim.studies.expectation import Expectation, load_expectation
from microsim.studies.experience.basis import Basis
from microsim.studies.experience.cells import RATE_CELL
from microsim.studies.experience.totals import totals

# The force of a closing rate of 1 would be infinite.
_HIGHEST_RATE = 0.9999


@dataclass(frozen=True)
class Benchmarks:
    main: Expectation | None
    further: Mapping[str, Expectation]

    @property
    def need_smoker(self) -> bool:
        return any("smoker" in each.table.groups for each in (self.main, *self.further.values()) if each)

    def serving(self, decrements: Sequence[str]) -> "Benchmarks":
        """The same, once each table is known to serve one of the study's decrements."""
        further = {name: _serving(each, decrements) for name, each in self.further.items()}
        return Benchmarks(self.main and _serving(self.main, decrements), further)

    def names(self, basis: Basis) -> dict[str, str]:
        """The main table's name, for each decrement that it covers."""
        if self.main is None:
            return {}
        improving = _improving(self.main, basis)
        return {
            name: self.main.name if name in improving else self.main.table.name for name in _covered(self.main, basis)
        }

    def added_to(self, cells: pd.DataFrame, whole: pd.DataFrame, basis: Basis) -> pd.DataFrame:
        """`expected`, at the `whole` census's rates where the table has none; and `expected_` each further table."""
        expected = _from_aggregate(cells, whole)
        if self.main:
            tabled = _from_table(cells, self.main, basis)
            expected = np.where(np.isnan(tabled), expected, tabled)
        further = {f"expected_{name}": _from_table(cells, each, basis) for name, each in self.further.items()}
        return cells.assign(expected=expected, **further)


def load_benchmarks(
    table: "RateSource | None",
    improvement: Any,
    base_year: int | None,
    further: Mapping[str, RateSource],
    age_basis: AgeBasis,
) -> Benchmarks:
    if not isinstance(further, Mapping) or not all(re.fullmatch(r"\w+", str(name)) for name in further):
        raise InputError("Give each further table a name of one word, as in --expected pricing:lapse=FILE.")
    given = any(each is not None for each in (table, improvement, base_year))
    main = load_expectation(table, improvement, base_year) if given else None
    others = {name: load_expectation(source) for name, source in further.items()}
    if others and improvement is not None:
        note(f"--improvement changes the rates of --table alone, and not those of {', '.join(others)}.")
    for rates in (each.table for each in (main, *others.values()) if each):
        if rates.age_basis not in (None, age_basis):
            note(
                f"{rates.name} is by age {rates.age_basis} birthday, and the study by age {age_basis} birthday. "
                f"To match them, give --age-basis {rates.age_basis}."
            )
    return Benchmarks(main, others)


def _serving(expectation: Expectation, decrements: Sequence[str]) -> Expectation:
    table = expectation.table
    if "decrement" not in table.groups:
        if len(decrements) > 1:
            raise InputError(
                f"{table.name} does not say which decrement it is for. Add a column decrement, or label it, as in "
                f"--table {'death' if 'death' in decrements else decrements[0]}=FILE."
            )
        return replace(expectation, table=replace(table, rates=table.rates.assign(decrement=decrements[0])))
    others = [name for name in _decrements(table.rates) if name not in decrements]
    for name in others:
        problem = f"{table.name} has rates for '{name}', which this study does not count. {suggest(name, decrements)}"
        if len(others) == len(_decrements(table.rates)):
            raise InputError(problem)
        if name not in DECREMENTS:
            doubt(f"{problem} Correct the label if so.", about="table.decrements")
    return expectation


def _decrements(rates: pd.DataFrame) -> list[str]:
    return [decrement_name(str(name)) for name in rates["decrement"].unique()]


def _covered(expectation: Expectation, basis: Basis) -> list[str]:
    return [name for name in basis.decrements if name in _decrements(expectation.table.rates)]


def _improving(expectation: Expectation, basis: Basis) -> list[str]:
    """A scale is for deaths, unless it is labelled or the table has just one other decrement."""
    scale, covered = expectation.improvement, _covered(expectation, basis)
    if scale is None:
        return []
    named = _decrements(scale.rows.rates) if scale.rows and "decrement" in scale.rows.groups else None
    if improving := [name for name in covered if name in (named or (covered if len(covered) == 1 else ["death"]))]:
        return improving
    raise InputError(f"--improvement serves none of the table's decrements. Label its file, as in {covered[0]}=FILE.")


def _from_aggregate(cells: pd.DataFrame, aggregate: pd.DataFrame) -> np.ndarray:
    """Each cell's exposure x the whole portfolio's observed rate for its sex, issue age and policy year."""
    keys = [*RATE_CELL, "decrement"]
    whole = cells[keys].merge(totals(aggregate, RATE_CELL), on=keys, how="left")
    expected = cells["exposure"].to_numpy() * divide(whole["actual"], whole["exposure"])
    # On central exposure, an exit on the first day of a cell that nobody else reached has no rate to go by.
    return np.where(whole["exposure"] > 0, expected, cells["actual"])


def _from_table(cells: pd.DataFrame, expectation: Expectation, basis: Basis) -> np.ndarray:
    """NaN for the decrements that the table does not cover."""
    keys = ["decrement", *RATE_CELL, "attained_age", "calendar_year", *set(expectation.table.groups) & {"smoker"}]
    lives = cells[[name for name in keys if name in cells]].rename(columns={"calendar_year": "year"})
    q = np.full(len(cells), np.nan)
    covered, improving = (
        lives["decrement"].isin(find(expectation, basis)).to_numpy() for find in (_covered, _improving)
    )
    q[covered] = expectation.rates(lives[covered])
    q[improving] = expectation.improved(q[improving], lives[improving])
    if (basis.method, basis.period) == ("balducci", "year"):
        return cells["exposure"].to_numpy() * q
    # Central exposure goes with the force of decrement, which is taken as constant through the year.
    force = -np.log1p(-np.minimum(q, _HIGHEST_RATE)) * basis.months / 12
    return cells["exposure"].to_numpy() * (force if basis.method == "central" else -np.expm1(-force))
