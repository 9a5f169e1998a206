"""Reading the totals that the life course is aligned to."""

from typing import Literal

import numpy as np

from microsim.calibration.demography.population import has_ages, read_population
from microsim.calibration.demography.series import read_series
from microsim.calibration.demography.shares import read_shares
from microsim.calibration.yearly_tables import YEAR, over_years
from microsim.errors import InputError
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.life.by_age import AGES
from microsim.life.settings import LifeSettings

_EARNINGS = [Field(name, "number", required=False, minimum=1e-9) for name in ("mean_earnings", "wage_bill")]


def target_years(settings: LifeSettings, years: range) -> range:
    """The base year, and the years that have yearly targets."""
    until = settings.calibration.until
    if until is not None and until <= years[0]:
        raise InputError(f"calibration.until is {until}, so no year has a target. Raise it, or remove the targets.")
    return range(years[0], min(until or years[-1], years[-1]) + 1)


class LifeTargets:
    """Each array's first axis is the year, from the base year on."""

    def __init__(self, settings: LifeSettings, years: range, pyramid: np.ndarray) -> None:
        given, net, known = settings.calibration, settings.migration.net, target_years(settings, years)

        def shares(source: Source | None, name: str) -> np.ndarray | None:
            return read_shares(source, name, years, AGES, pyramid) if source else None

        self.employment, self.couples = shares(given.employment, "employed"), shares(given.couples, "in_couple")
        self.care = shares(given.care, "prevalence")
        #: The population by sex and age, which single arrivals and departures meet.
        self.by_age: np.ndarray | None = None
        #: What households' migration meets.
        self.migration: tuple[Literal["population", "net migration"], np.ndarray] | None = None
        if net:
            self.migration = "net migration", np.append(np.nan, read_series(net, "net_migration", years[1:]))
        if given.population and has_ages(given.population):
            later = read_population(given.population, known[1:], AGES)
            self.by_age = np.concatenate([later[:1], later])
        elif given.population and net:
            raise InputError(
                "migration.net and the totals of calibration.population would each decide net migration. "
                'Set one of them to "unset".'
            )
        elif given.population:
            self.migration = "population", np.append(np.nan, read_series(given.population, "population", known[1:]))
        self.earnings: tuple[str, np.ndarray] | None = None
        if given.earnings:
            table = read_table(given.earnings, [YEAR, *_EARNINGS], unique=("year",))
            if len(found := [field for field in _EARNINGS if field.name in table.frame]) != 1:
                raise InputError(
                    f"{table.place} needs one column, mean_earnings or wage_bill. Keep one, or map it with columns."
                )
            self.earnings = found[0].name, np.append(np.nan, over_years(table, found[0], known[1:], given.earnings))
