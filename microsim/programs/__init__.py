"""The programmes: each has its parameters, rules, accounts and list of processes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from microsim.errors import InputError, suggest

if TYPE_CHECKING:
    from microsim.programs.programme import Programme

#: A scenario's `programme`, and the class in `programs/<name>/programme.py` that runs it.
PROGRAMMES = {
    "social_ltc": "SocialLtc",
    "va_enrollment": "VaEnrollment",
    "ltc_insurance": "LtcInsurance",
    "veteran_households": "VeteranHouseholds",
}


def programme_class(name: str) -> "type[Programme[Any]]":
    if name not in PROGRAMMES:
        raise InputError(f"programme: '{name}' is not known. {suggest(name, PROGRAMMES)}")
    return getattr(import_module(f"microsim.programs.{name}.programme"), PROGRAMMES[name])
