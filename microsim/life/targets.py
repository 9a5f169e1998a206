"""Reading the totals that the life course is aligned to."""

from typing import Literal

import numpy as np

from microsim.calibration.demography.population import doubt_pyramid, has_ages, read_population
from microsim.calibration.demography.series import read_series
from microsim.calibration.demography.shares import read_shares
from microsim.calibration.yearly_tables import YEAR, over_years
from microsim.errors import InputError, doubt
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table
from microsim.life.by_age import AGES
from microsim.life.columns import EMPLOYED, Values
from microsim.life.settings import LifeSettings

_EARNINGS = [Field(name, "number", required=False, minimum=1e-9) for name in ("mean_earnings", "wage_bill")]
#: A first target that is this many times the base year's figure, either way, describes something else.
_FAR = 1.5
#: The plausible size of a year's net migration, as a share of the people. The UN's projections stay within it.
_FEWEST_MIGRANTS, _MOST_MIGRANTS = 1e-5, 0.05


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
        if given.employment and self.employment is not None:
            _doubt_employment(self.employment[0].mean(axis=0), given.employment)
        #: The population by sex and age, which single arrivals and departures meet.
        self.by_age: np.ndarray | None = None
        #: What households' migration meets.
        self.migration: tuple[Literal["population", "net migration"], np.ndarray] | None = None
        if net:
            self.migration = "net migration", np.append(np.nan, read_series(net, "net_migration", years[1:]))
        if given.population and has_ages(given.population):
            later = read_population(given.population, known[1:], AGES)
            doubt_pyramid(later[0], given.population)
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

    def doubt_beside(self, people: Values) -> None:
        """Targets and the base year's `people` come from different sources, and so often in different units."""
        weight, first = people["weight"], []
        total = weight.sum()
        if self.by_age is not None:
            first.append(("population", "population", self.by_age[1].sum(), total))
        if self.migration and self.migration[0] == "population":
            first.append(("population", "population", self.migration[1][1], total))
        elif self.migration:
            _doubt_net_migration(np.abs(self.migration[1][1:]), total)
        if self.earnings and (employed := weight @ (people["work"] == EMPLOYED)):
            name, values = self.earnings
            own = weight @ people["earnings"] / (employed if name == "mean_earnings" else 1)
            first.append(("earnings", name, values[1], own))
        for key, name, target, own in first:
            if not own / _FAR <= target <= own * _FAR:
                doubt(
                    f"calibration.{key}: {name} goes from {own:,.0f} in the base year to a target of {target:,.0f} in "
                    f"the next. If the file is in other units, set scale.{name} beside its name. If it describes other "
                    'people, replace it or set the key to "unset".',
                    about=f"calibration.{key}",
                )


def _doubt_net_migration(sizes: np.ndarray, people: float) -> None:
    if 0 < sizes.max() < _FEWEST_MIGRANTS * people:
        size, remedy = f"at most {sizes.max():,.4g}", "If it is in thousands, set scale.net_migration = 1000 beside it"
    elif sizes.mean() > _MOST_MIGRANTS * people:
        size, remedy = f"about {sizes.mean():,.0f}", "Check that both are of one place, and in one unit"
    else:
        return
    doubt(
        f"migration.net: the file has {size} people a year, for a population of {people:,.0f}. {remedy}.",
        about="migration.net",
    )


def _doubt_employment(by_age: np.ndarray, source: Source) -> None:
    if (prime := by_age[25:60].mean()) < 0.2:
        doubt(f"{source.file}: only {prime:.0%} of those aged 25 to 59 are employed. Check the column and its unit.")
    elif (old := by_age[85:95].mean()) > 0.4:
        doubt(f"{source.file}: {old:.0%} of those around 90 are employed. Give the older ages a band of their own.")
