"""The `risk` table of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from microsim.files.tables.source import Source
from microsim.settings import Fraction, Number, Plausible, Settings, Year


class RiskSource(Settings):
    """A departure from trend: each year, `persistence` x last year's plus a normal shock."""

    sd: Annotated[Fraction, Plausible(0, 0.15, higher={"migration": 1})]
    """The standard deviation of the yearly shock."""
    persistence: Fraction = 0.0
    """The share of last year's departure that remains. 1 is a random walk."""
    mean_sd: Annotated[Fraction, Plausible(0, 0.1, higher={"fertility": 0.5, "migration": 0.5})] = 0.0
    """The standard deviation of the long-run mean. Each path draws its own, and reverts to that."""
    drift_sd: Annotated[Fraction, Plausible(0, 0.02)] = 0.0
    """The standard deviation of a steady yearly drift away from the trend. Each path draws its own."""
    real: bool = False
    """For `interest`: the sizes are the real rate's, so the departure of `prices` is added to it."""

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if self.mean_sd and self.persistence == 1:
            raise ValueError("a random walk (persistence = 1) has no long-run mean. Give drift_sd in place of mean_sd")
        return self


class RiskHistory(Source):
    """A file of past years: `year` and any of `real_wage_growth, inflation, unemployment, interest, fertility,
    net_migration`, or another source's level under its own name. Or the US Trustees' single-year workbook.
    """

    since: Year | None = None
    """The first year to use."""
    until: Year | None = None
    """The last year to use."""
    sources: list[str] | None = None
    """The sources to estimate. By default, all that the file has and the programme uses."""
    uncertain_means: bool = True
    """Let each path draw its long-run means, with the errors that so many years of history leave in them."""


class Risk(Settings):
    """What differs from path to path."""

    sampling: bool = True
    """Individual draws. When false, every path has the same ones and only macro risk is left."""
    population_scale: bool = False
    """Where an agent stands for many people, keep only as much of the agents' luck as the real population would have,
    and add the error of the base sample to the stated errors.
    """
    macro: bool = True
    """Macro draws. When false, every path follows the central trends and only sampling noise is left."""
    off: list[str] = []
    """Macro sources to switch off."""
    sources: dict[str, RiskSource] = {}
    """The size and persistence of each macro source."""
    correlations: dict[str, dict[str, Annotated[Number, Field(ge=-1, le=1)]]] = {}
    """Correlations of the yearly shocks, as `{wages = {unemployment = -0.5}}`. Others are 0."""
    history: RiskHistory | None = None
    """Past years from which to estimate sources and their correlations. The estimates replace those given above."""

    def is_on(self, source: str) -> bool:
        return self.macro and source not in self.off
