"""Refusing a run that cannot fit, before it starts."""

from microsim.errors import InputError
from microsim.memory import check_memory

MOST_PERSON_YEARS = 50_000_000_000
_BYTES_A_PERSON = 80
#: When a custom process must see everyone at once, and may make an agent of each.
_BYTES_A_PERSON_UNDIVIDED = 200
#: A stored value, and its copies while the summary and the Parquet file are made.
_BYTES_A_VALUE = 64


def check_size(people: int, years: int, *, undivided: bool = False) -> None:
    needed = people * (_BYTES_A_PERSON_UNDIVIDED if undivided else _BYTES_A_PERSON)
    remedy = "Use a smaller sample with larger weights."
    if people * years > MOST_PERSON_YEARS:
        raise InputError(
            f"{people:,} people for {years} years is past the limit of {MOST_PERSON_YEARS:,} person-years a "
            f"path, and would need about {needed / 1e9:,.1f} GB of memory. {remedy}"
        )
    check_memory(needed, f"{people:,} people", remedy)


def check_results(paths: int, values_a_path: int) -> None:
    check_memory(paths * values_a_path * _BYTES_A_VALUE, f"The results of {paths:,} paths", "Use fewer paths.")
