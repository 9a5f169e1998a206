"""The keys that every scenario has. Each programme adds its own, with levers under `policy`."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from microsim.calibration.risk_settings import Risk
from microsim.settings import Count, Origins, Settings, Whole, Year

#: The marks of a value that differs from the scenario that was extended, or copied.
USERS_OWN = ("chosen", "changed")

FORMAT_VERSION = 1
MOST_PATHS = 1_000_000
MOST_YEARS = 200


class CustomProcess(Settings):
    """A process of your own. It is code, so it runs only with `--allow-code`."""

    use: str
    """The class: its name if `file` is given, or else an import path such as `package.module:Class`."""
    file: Path | None = None
    """The Python file that defines it."""
    after: str | None = None
    """The process that it follows each year. By default it runs last, before results are measured."""
    parameters: dict[str, Any] = {}
    """Values for its annotated class attributes."""


class PeopleOutput(Settings):
    """Person-level output, in `people.parquet`."""

    paths: list[Count] = []
    """The paths to keep, counted from 0."""
    years: list[Year] = []
    """The years to keep. By default, all."""


class Scenario(Settings):
    format_version: Literal[1] = 1
    """The version of the scenario format."""
    programme: str
    """`social_ltc`, `va_enrollment`, `veteran_households`, `ltc_insurance`, or [one of your own](own-programme.md)."""
    name: str
    """The title in reports. By default, the file's name."""
    description: str = ""
    """One line on what the scenario is."""
    currency: str = ""
    """The name of the money unit."""
    base_year: Year
    """The year that the starting population describes, at its end."""
    final_year: Year
    """The last year to simulate."""
    paths: Annotated[Whole, Field(ge=1, le=MOST_PATHS)] = 1000
    """How many futures to simulate."""
    seed: Annotated[Count, Field(lt=2**63)] = 1
    """The same seed gives the same numbers. Different seeds share no paths."""
    calibrate_on: Path | None = None
    """Another scenario whose frozen calibration to use, as `compare` does for a reform."""
    risk: Risk = Risk()
    processes: list[CustomProcess] = []
    people_output: PeopleOutput = PeopleOutput()
    provenance: dict[str, Literal["published", "derived", "assumed", "chosen", "changed", "placeholder"]] = {}
    """Where values come from, by key or table. Unmarked values count as assumed; new ones are marked chosen."""
    accept: list[str] = []
    """The names of [doubts](your-data.md#doubts) whose values are meant. They add to those of the scenario extended."""

    _origins: Origins = PrivateAttr(default_factory=Origins)

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if not 0 < self.final_year - self.base_year <= MOST_YEARS:
            raise ValueError(f"final_year must be from 1 to {MOST_YEARS} years after base_year")
        if outside := [year for year in self.people_output.years if year not in self.years]:
            raise ValueError(f"people_output.years has {outside[0]}, which is outside the run")
        if outside := [path for path in self.people_output.paths if path >= self.paths]:
            raise ValueError(f"people_output.paths has {outside[0]}, but paths go from 0 to {self.paths - 1}")
        return self

    @property
    def years(self) -> range:
        """The base year and every simulated year."""
        return range(self.base_year, self.final_year + 1)

    @property
    def is_random(self) -> bool:
        """False where results are expected values, so that every path would be the same."""
        return True

    def provenance_of(self, key: str) -> str:
        """The mark of a dotted key, or else of the nearest table that holds it."""
        marked = [name for name in self.provenance if f"{key}.".startswith(f"{name}.")]
        return self.provenance[max(marked, key=len)] if marked else "assumed"

    def _own_keys(self) -> list[str]:
        """The keys that the user changed from the scenario that was extended, or copied."""
        return [*(key for key, mark in self.provenance.items() if mark in USERS_OWN), *self._origins.edited]

    def baseline(self) -> Self:
        """What calibration is solved on. It must not see levers or stresses, or it would undo them.

        A programme that calibrates extends this to clear its own `policy` and `stress`.
        """
        kept_out = ("description", "currency", "paths", "seed", "risk", "processes", "people_output")
        fields = type(self).model_fields
        defaults = {name: fields[name].default for name in (*kept_out, "provenance", "accept", "calibrate_on")}
        return self.model_copy(update=defaults | {"name": "baseline"})
