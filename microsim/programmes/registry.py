"""Finding the class that runs a scenario's `programme`."""

from importlib import import_module
from typing import Any

from microsim.errors import InputError, suggest
from microsim.programmes.programme import Programme

#: Each is imported when first asked for.
PROGRAMMES = {
    "social_ltc": ("social_ltc", "SocialLtc"),
    "va_enrollment": ("veterans", "VaEnrollment"),
    "ltc_insurance": ("ltc_block", "LtcInsurance"),
    "veteran_households": ("veterans.households", "VeteranHouseholds"),
}


def programme_class(name: str) -> type[Programme[Any]]:
    if name not in PROGRAMMES:
        raise InputError(f"programme: '{name}' is not known. {suggest(name, PROGRAMMES)}")
    folder, title = PROGRAMMES[name]
    return getattr(import_module(f"microsim.programmes.{folder}.programme"), title)
