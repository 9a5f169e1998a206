"""Mortality by year, sex and age: a given table, or a forecast from history; and the risk around either."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, model_validator

from microsim.actuarial.mortality.forecast import Forecast, IndexForecast, forecast
from microsim.actuarial.mortality.life_expectancy import CLOSING_AGE, by_age_last_birthday
from microsim.actuarial.mortality.uncertainty import Assumed, Departures, assumed_sizes, estimated_sizes
from microsim.calibration.demography.mortality import read_mortality
from microsim.calibration.macro import macro_uniforms
from microsim.calibration.risk_settings import Risk
from microsim.calibration.yearly_tables import YearlySource
from microsim.engine.columns import SEXES
from microsim.errors import InputError, note
from microsim.files.rate_table import RateFile, load_improvement
from microsim.files.tables.source import Source
from microsim.life import mortality_history as past
from microsim.settings import Fraction, Growth, NonNegative, Plausible, Year

_USUAL_AGES = 111
#: Over fewer years than this, a table without risk leaves out little.
_LONG_RUN = 15


class MortalityHistory(Source):
    """Past mortality, in any layout that `mortality.file` can have, by which to size the risk around a table."""

    exposures: Source | None = None
    """Central exposures, if the file has deaths."""
    since: Year | None = None
    """The first year to use."""
    until: Year | None = None
    """The last year to use. By default, the base year, so that projected years in the file are left out."""


class MortalitySettings(YearlySource):
    """A file of `year, sex, age, q`; or, with `exposures`, of `year, sex, age, deaths`."""

    method: Literal["lee-carter", "random-walk", "cbd", "cohort", "auto", "table"] = "lee-carter"
    """How to forecast from the file's years. `table` uses the file as it is; one with no year holds in all years."""
    exposures: Source | None = None
    """Central exposures (`year, sex, age, exposure`), for a Poisson fit."""
    since: Year | None = None
    """The first year of history to fit."""
    until: Year | None = None
    """The last year of history to fit."""
    jump_off: Literal["fitted", "observed"] = "fitted"
    """Which rates of the last observed year the forecast starts from."""
    uncertainty: Literal["full", "index", "none"] | None = None
    """What varies between paths. Unset, it is `index` for `lee-carter`, `none` for a table with no `history`, and
    otherwise `full`."""
    history: MortalityHistory | None = None
    shock_sd: Annotated[Fraction, Plausible(0, 0.1)] = Assumed.shock_sd
    """The standard deviation of a year's change in log rates, where no history, or only a short one, shows it."""
    trend_sd: Annotated[Fraction, Plausible(0, 0.02)] = Assumed.trend_sd
    """The same for the long-run yearly rate of improvement."""
    swing_sd: Annotated[Fraction, Plausible(0, 0.03)] = Assumed.swing_sd
    """The least standard deviation of adults' yearly improvement about that rate. A swing lasts about ten years."""
    improvement: Annotated[list[RateFile], BeforeValidator(lambda one: [one] if isinstance(one, dict) else one)] = []
    """A scale that carries a table on, or one for each sex: `[{file = "soa:3609"}, {file = "soa:3610"}]`."""
    improvement_rate: Annotated[Growth, Plausible(-0.02, 0.05)] | None = None
    """In place of a scale, one yearly fall for all ages."""
    table_year: Year | None = None
    """The year from which improvement counts, for a table that has no years. By default, the base year."""
    last_age_is_open: bool = False
    """Accept a file that stops before age 99, and use its last rate at all later ages."""
    age_basis: Literal["exact", "last-birthday"] = "exact"
    """What people's ages are. `exact` gives someone of 80 the table's q at 80. `last-birthday` suits a census, where
    they are half a year older on average, and life expectancy is then the table's and not half a year more.
    """
    pandemic_chance: Annotated[Fraction, Plausible(0, 0.25)] = 0.0
    """Each year's chance of a pandemic."""
    pandemic_excess: Annotated[NonNegative, Plausible(0, 2)] = 0.15
    """The share by which a pandemic raises that year's rates."""

    @model_validator(mode="after")
    def _check_the_method_has_a_use_for_each_key(self) -> Self:
        improves = bool(self.improvement) or self.improvement_rate is not None
        if self.method != "table" and (improves or self.history):
            key = "improvement" if improves else "history"
            raise ValueError(f'{key} is for a table, and a forecast makes its own. Remove it, or set method = "table"')
        if self.improvement and self.improvement_rate is not None:
            raise ValueError("give improvement or improvement_rate, and not both")
        if self.table_year and not improves:
            raise ValueError("table_year has no effect without improvement or improvement_rate. Add one, or remove it")
        if self.uncertainty == "index" and self.method != "lee-carter":
            raise ValueError('uncertainty = "index" is for method = "lee-carter". Set it to "full" or "none"')
        return self


class MortalityBasis:
    """The macro sources are "mortality" and "pandemic"."""

    def __init__(self, settings: MortalitySettings, risk: Risk, years: range) -> None:
        self.settings, self.years = settings, years
        self._assumed = Assumed(settings.shock_sd, settings.trend_sd, settings.swing_sd)
        usual = {"lee-carter": "index", "table": "full" if settings.history else "none"}.get(settings.method, "full")
        self._uncertainty = settings.uncertainty or usual
        self._varies = self._uncertainty != "none" and risk.is_on("mortality")
        self._forecast = self._around_table() if settings.method == "table" else self._from_history()
        central = self._forecast.central
        last = central.shape[-1] - 1
        if last < CLOSING_AGE and not settings.last_age_is_open and (central[:, :, -1] < 1).any():
            raise InputError(
                f"{settings.file}: no rate for age {last + 1} or later. Add the older ages, or set "
                "mortality.last_age_is_open = true to use the last rate for them."
            )
        # Other tables by age take this one's length, so a short one is carried on at its last rate.
        self._padding = np.minimum(np.arange(_USUAL_AGES), last) if last + 1 < _USUAL_AGES else slice(None)
        self.central = self._for_people(central)
        self.ages = self.central.shape[-1]
        self._pandemics = settings.pandemic_chance > 0 and risk.is_on("pandemic")
        # An age at which everyone dies closes the table, and no stress or shock reopens it.
        self._closed = (self.central > 1 - 1e-12).all(axis=0)
        if settings.uncertainty is None and risk.is_on("mortality"):
            self._note_narrow_ranges()

    @property
    def risk_sources(self) -> list[str]:
        has = {"mortality": self._uncertainty != "none", "pandemic": self.settings.pandemic_chance}
        return [source for source in has if has[source]]

    def rates(self, seed: int, path: int | None, factor: np.ndarray) -> np.ndarray:
        """q as year x sex x age, times a `factor` by year. The central path is `None`."""
        q = self.central
        if path is not None and self._varies:
            q = self._for_people(past.simulate(self._forecast, seed, path))
        if path is not None and self._pandemics:
            luck = macro_uniforms(seed, path, ("pandemic",), self.years)[0]
            factor = factor * (1 + self.settings.pandemic_excess * (luck < self.settings.pandemic_chance))
        return np.clip(q * factor[:, None, None], self._closed, 1)

    def _for_people(self, q: np.ndarray) -> np.ndarray:
        q = q[:, :, self._padding]
        return np.ascontiguousarray(by_age_last_birthday(q) if self.settings.age_basis == "last-birthday" else q)

    def _from_history(self) -> Forecast | IndexForecast:
        settings, years = self.settings, np.array(self.years)
        history, place = past.read_history(settings, settings.exposures, settings.since, settings.until)
        if history.ages[0] or len(history.sexes) < len(SEXES):
            raise _incomplete(settings)
        method = past.choose_method(history, place, settings.jump_off) if settings.method == "auto" else settings.method
        made: Forecast | IndexForecast
        if self._uncertainty == "index":
            made = IndexForecast(history, years, settings.jump_off)
            if self._varies and len(history.years) == 2:
                note(f"{place}: two years of history show no variation, so the mortality index carries no risk.")
        else:
            made = forecast(history, years, method, settings.jump_off, assumed=self._assumed, as_observed=False)
            if self._varies:
                past.note_short_history(history, place)
        if history.years[-1] > years[1] and self._varies:
            note(
                f"{place}: the years to {history.years[-1]} are taken as observed, so they carry no mortality risk. "
                "If the later ones are projections, set mortality.until to the last observed year."
            )
        past.note_limits(history, place, method, settings.jump_off, made.central)
        return made

    def _around_table(self) -> Forecast:
        q = self._table()
        central, source = np.concatenate([q[:1], q]), self.settings.history
        ages = range(central.shape[-1])
        if source is None:
            sizes = assumed_sizes(ages, len(SEXES), self._assumed)
        else:
            history, place = past.read_history(source, source.exposures, source.since, source.until or self.years[0])
            if len(history.sexes) < len(SEXES):
                raise InputError(f"{place}: mortality.history needs both sexes. Add the other.")
            past.note_short_history(history, place)
            sizes = estimated_sizes(history, self._assumed)
        # The table is given, so there is no error in its starting rates to allow for.
        departures = Departures(replace(sizes, start=0 * sizes.start), np.arange(len(self.years)), ages)
        return Forecast(central, departures)

    def _table(self) -> np.ndarray:
        """For the simulated years. A scale carries the table on from its last year."""
        settings, years = self.settings, self.years[1:]
        scale = load_improvement(settings.improvement or _as_text(settings.improvement_rate))
        # A line is fitted to years before the run.
        table = read_mortality(settings, settings.exposures, None if settings.trend else years[0], years[-1])
        if table.ages[0] or len(table.sexes) < len(SEXES):
            raise _incomplete(settings)
        known = table.years

        def over(years: range) -> np.ndarray:
            return table.over(years, settings)

        if scale is None:
            return over(years)
        if len(known) and settings.table_year not in (None, known[-1]):
            raise InputError(f"mortality.table_year: {settings.file} has years, up to {known[-1]}. Remove the key.")
        last = int(known[-1]) if len(known) else settings.table_year or self.years[0]
        given = range(years[0], min(last, years[-1]) + 1) if len(known) else range(0)
        carried, q = years[len(given) :], over(range(last, last + 1))
        if not carried:
            note(f"{settings.file} has every year of the run, so improvement has no effect.")
            return over(years)
        note(f"{settings.file}: the table is taken to be that of {last}, and improves from then by {scale.name}.")
        axes = {"year": carried, "sex": SEXES, "age": range(q.shape[-1])}
        cells = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
        improved = np.where(q < 1, np.minimum(q * scale.factors(cells, last).reshape(-1, *q.shape[1:]), 1), 1)
        return np.concatenate([over(given), improved]) if given else improved

    def _note_narrow_ranges(self) -> None:
        if self._uncertainty == "index":
            past.index_is_too_narrow('Set mortality.uncertainty = "full", or "index" to keep it so.')
        elif self._uncertainty == "none" and len(self.years) > _LONG_RUN:
            note(
                "The mortality table is the same on every path, so ranges leave out the risk that people live longer "
                'or shorter than it says. Set mortality.uncertainty = "full", or "none" to keep it so.'
            )


def _incomplete(settings: MortalitySettings) -> InputError:
    return InputError(
        f"{settings.file}: a scenario needs both sexes and every age from 0. Add the rest, or name a file for the "
        f"other sex with {settings.advice('also', 'FILE')}."
    )


def _as_text(rate: float | None) -> str | None:
    return None if rate is None else f"{rate:.12f}"
