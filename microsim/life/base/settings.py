"""The `population` table of a scenario."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from microsim.files.tables.source import Source
from microsim.life.survey.source import SurveySource
from microsim.settings import Count, NonNegative, Plausible, Positive, Settings, Whole


class SyntheticSettings(Settings):
    """A generated sample, which is used when there is no `population.file`."""

    size: Annotated[Whole, Field(ge=100)]
    """People in the sample."""
    samples: Annotated[Whole, Field(ge=1, le=100)] = 1
    """How many such samples to make, up to two million people in all. Paths take them in turn."""
    ages: Source
    """The pyramid, as `sex, age, population`."""
    income_with_children: NonNegative | None = None
    """The whole population's income in households with children."""
    income_without_children: NonNegative | None = None
    """The whole population's income in other households."""
    mean_earnings: Positive | None = None
    """In the full life course, the mean yearly earnings of those in work, in place of those two totals."""
    seed: Count = 1
    """The generator's own seed. It does not change with the run's."""

    @model_validator(mode="after")
    def _check_incomes(self) -> Self:
        totals = [self.income_with_children is not None, self.income_without_children is not None]
        if totals != [self.mean_earnings is None] * 2:
            raise ValueError(
                "give income_with_children and income_without_children, or else mean_earnings alone. "
                'To remove an inherited key, set it to "unset"'
            )
        return self


class PopulationSettings(SurveySource):
    """People: `household_id, age, sex`, and any of `person_id, income, weight, care, credits, region`. The full life
    course also reads `earnings, pension, work, children`, and `partner_id` or `relationship`.
    """

    file: Path | None = None  # type: ignore[assignment]
    """Your file of people. Without one, the sample is generated."""
    synthetic: SyntheticSettings | None = None
    total: Annotated[Positive, Plausible(0, 2e9)] | None = None
    """The population that the sample stands for. Weights are scaled to it."""
    margins: Source | None = None
    """Totals to rake households' weights to: `population`, for any of `age` (a band), `sex` and `region`."""

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if self.file is None and self.synthetic is None:
            raise ValueError("give population.file, or population.synthetic to generate a sample")
        return self
