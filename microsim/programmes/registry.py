"""Finding the keys and the code of a scenario's `programme`."""

from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from microsim.errors import InputError, suggest
from microsim.programmes.own.fund import Fund
from microsim.programmes.programme import Programme
from microsim.programmes.scenario import Scenario
from microsim.programmes.users_code import load_class

#: Each is imported when first asked for.
PROGRAMMES = {
    "social_ltc": ("social_ltc", "SocialLtc"),
    "va_enrollment": ("veterans", "VaEnrollment"),
    "ltc_insurance": ("ltc_block", "LtcInsurance"),
    "veteran_households": ("veterans.households", "VeteranHouseholds"),
}
#: Where an installed package registers a `Fund` by name.
ENTRY_POINTS = "microsim.programmes"


def programme_class(name: str) -> type[Programme[Any]]:
    """For a name that `schema_named` has accepted."""
    folder, title = PROGRAMMES.get(name, ("own", "OwnProgramme"))
    return getattr(import_module(f"microsim.programmes.{folder}.programme"), title)


def schema_named(name: str, file: Path | None, allow_code: bool) -> type[Scenario]:
    """One of ours, or a user's `Fund`: a class in `file`, an import path, or a name that a package has registered."""
    if name in PROGRAMMES:
        return programme_class(name).schema
    if not file and ":" not in name:
        installed = {each.name: each for each in entry_points(group=ENTRY_POINTS)}
        if name not in installed:
            raise InputError(
                f"programme: '{name}' is not known. {suggest(name, [*PROGRAMMES, *installed])} "
                'For a class of your own, add code.file = "mine.py".'
            )
        # Whoever installed the package chose to trust it, and a scenario can reach only the class that it registered.
        name, allow_code = f"{installed[name].module}:{installed[name].attr}", True
    fund = load_class("programme", name, file, Fund, allow_code)
    return import_module("microsim.programmes.own.schema").schema_of(fund)
