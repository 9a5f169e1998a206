"""The `care` table of a scenario."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from microsim.files.tables.source import Source
from microsim.settings import Fraction, NonNegative, Plausible, Positive, Settings

_Multiple = Annotated[Positive, Plausible(0.5, 30)]


class CareSettings(Settings):
    """Care states and the moves among them."""

    states: Annotated[list[str], Field(min_length=2, max_length=100)]
    """Their names. The first is the state of needing no care."""
    home_states: list[str] = []
    """The states of care at home, where the informal caregiver allowance can replace the payout."""
    transitions: Source | None = None
    """Survivors' yearly moves: `from, to, probability`, and optionally `age` (or a band) and `sex`."""
    age_at: Literal["start", "end"] = "end"
    """Whether that file's age is the one at the start of the year, as in published tables, or after the birthday."""
    prevalence: Source | None = None
    """`age, sex, prevalence`, and optionally `care`. The moves that sustain it are derived, nearest to any given."""
    shares: dict[str, NonNegative] = {}
    """How people in care divide among its states, where the prevalence file does not say. Counts will do."""
    recovery_rate: Annotated[Fraction, Field(gt=0, le=0.45), Plausible(0.0001, 0.45)] = 0.01
    """In derived moves, the yearly chance of ceasing to need care."""
    progression_rate: Annotated[Fraction, Field(gt=0, le=0.5), Plausible(0.001, 0.5)] = 0.15
    """In derived moves, about the yearly chance of going on to the next state."""
    prevalence_shift: Fraction = 0.0
    """The years by which prevalence moves to later ages for each year that life expectancy at 65 gains."""
    mortality_multiplier: _Multiple | dict[str, _Multiple] = 1.0
    """Mortality in care as a multiple of the table's: one value, or one for each state of care."""
    mortality: Source | None = None
    """`multiplier` by any of `age` (or a band), `sex` and `care`, in place of that."""
    mortality_rule: Literal["multiply", "rescale"] = "rescale"
    """With "rescale", everyone's rate is then lowered so that the population dies at the table's rate."""
    living_alone_factor: Annotated[Positive, Plausible(0.5, 10)] = 1.0
    """How much likelier someone who lives alone is to enter a facility: any state of care that is not at home."""

    @model_validator(mode="after")
    def _check_states(self) -> Self:
        if len(set(self.states)) < len(self.states):
            raise ValueError("a state is listed twice in states")
        if self.transitions is None and self.prevalence is None:
            raise ValueError("give transitions.file, or prevalence.file to derive the moves from")
        by_state = self.mortality_multiplier if isinstance(self.mortality_multiplier, dict) else None
        named = (*self.home_states, *(by_state or ()), *self.shares)
        if unknown := [name for name in named if name not in self.states[1:]]:
            raise ValueError(f"'{unknown[0]}' is not one of the states of care, {', '.join(self.states[1:])}")
        for key, given in (("mortality_multiplier", by_state), ("shares", self.shares or None)):
            if given is not None and (missing := [name for name in self.states[1:] if name not in given]):
                raise ValueError(f"{key} has no value for '{missing[0]}'. Add one")
        if self.shares and not any(self.shares.values()):
            raise ValueError("every one of shares is 0. Give the number or the share of people in each state")
        if self.prevalence is None and (self.shares or self.prevalence_shift):
            raise ValueError("shares and prevalence_shift need prevalence.file. Add it, or remove them")
        if self.living_alone_factor != 1 and len(self.home_states) in (0, len(self.states) - 1):
            raise ValueError("living_alone_factor needs some states at home and some in a facility. Set home_states")
        return self
