"""The keys that describe households, and what several events ask about them."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from microsim.engine.compiled import kernel
from microsim.engine.model import Model
from microsim.files.tables.source import Source
from microsim.settings import Age, Fraction, NonNegative, Number, Plausible, Settings


class HouseholdSettings(Settings):
    """Births and leaving home."""

    adult_age: Annotated[Age, Field(ge=14, le=30)] = 18
    """A household has children while anyone in it is younger than this."""
    leaving_home_rate: Fraction = 0.2
    """The yearly chance that an adult leaves the parental home. In the full life course it only shapes a generated
    sample, and people then leave as fast as it takes to hold the share who live alone.
    """
    last_age_at_home: Annotated[Age, Field(ge=14, le=60)] = 29
    """Nobody older is a dependant in the base year, and in the simple life course all have left home by then."""
    sharing_rate: Annotated[Fraction, Plausible(0, 0.3)] = 0.02
    """In the full life course, the yearly chance that a household's only adult moves in with others."""
    fertility_by_age: Source | None = None
    """`age, fertility`, and optionally `year`: rates or shares, which give the pattern in place of the bell curve."""
    mean_age_of_mothers: Annotated[Number, Field(ge=18, le=45)] = 30.5
    """The centre of the bell curve that spreads the fertility rate over ages 15 to 49."""
    sd_age_of_mothers: Annotated[Number, Field(ge=1, le=20)] = 5.5
    """Its standard deviation."""
    single_fertility: Annotated[NonNegative, Plausible(0, 2)] | None = None
    """In the full life course, a single woman's chance of a birth over that of one in a couple. By default, what the
    base year's mothers of small children show.
    """
    fertility_by_children: Annotated[
        list[Annotated[Number, Field(gt=0), Plausible(0.01, 10)]], Field(min_length=1, max_length=8)
    ] = [1.0, 1.3, 0.45]
    """In the full life course, the relative chance of a birth after no child, one child, and so on."""
    share_of_boys: Annotated[Fraction, Plausible(0.45, 0.58)] = 0.512
    """Among births."""
    incomes_follow_age: bool = False
    """In the simple life course, also move each income along the base year's profile by age."""

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.last_age_at_home < self.adult_age:
            raise ValueError("last_age_at_home must be at least adult_age")
        return self


def oldest_in_household(age: np.ndarray, household: np.ndarray) -> np.ndarray:
    oldest = np.zeros(household.max() + 1, age.dtype)
    np.maximum.at(oldest, household, age)
    return oldest


@kernel
def households_with_children(age: np.ndarray, household: np.ndarray, count: int, adult_age: int) -> np.ndarray:
    # Adults write to a spare flag, which is quicker than a branch that cannot be predicted.
    flags, spare, targets = np.zeros(count + 1, np.uint8), np.uint32(count), np.empty(len(age), np.uint32)
    adult = np.uint8(adult_age)
    for row in range(len(age)):
        home = household[row]
        targets[row] = home if age[row] < adult else spare
    for target in targets:
        flags[target] = 1
    return flags[:count]


def with_children(model: Model) -> np.ndarray:
    """1 for each household that has a child in it. A measure asks for it through `model.measure`."""
    people = model.people
    return households_with_children(people.age, people.household, len(people.households), model.adult_age)
