"""One table from a file of the SOA's, which may hold several: for each kind of life, plan or calendar year."""

import re
from os.path import commonprefix

import pandas as pd

from microsim.errors import InputError
from microsim.files.publishers.soa.printed import Part, Printed
from microsim.files.publishers.soa.values import check_content, rates_of

_PARTS_SHOWN = 60


def choose_table(file: Printed, given: str, choice: str | None, *, improvement: bool) -> tuple[str, pd.DataFrame]:
    """A name and the rates. `given` is what the user called the file. `choice` is a part's number, words or year."""
    place = f"{given} ({file.name})"
    check_content(file, place, improvement=improvement)
    parts, labels = file.parts, _labels(file.parts)
    if len(parts) == 1:
        rates = rates_of(parts[0], file, place)
        if "year" in rates and not improvement:
            return _one_year(rates, file, given, choice)
        if choice is None:
            return file.name, rates
    elif _is_select_and_ultimate(parts):
        if choice is None or choice.lower() == "ultimate":
            ultimate = _ultimate(rates_of(parts[-1], file, place))
            if choice:
                return f"{file.name}, ultimate rates", ultimate
            return file.name, pd.concat([_select(parts[:-1], file, place), ultimate], ignore_index=True)
        raise InputError(f"{place} is one select table with its ultimate rates. Give {given} or {given}#ultimate.")
    found = [at for at, part in enumerate(parts) if choice and _answers(choice, at + 1, part)]
    if len(found) != 1:
        problem = f"has {len(found) or 'no'} parts that match '{choice}'" if choice else f"has {len(parts)} parts"
        shown = (found or range(len(parts)))[:_PARTS_SHOWN]
        raise InputError(
            f"{place} {problem}. Choose one by its number or by words of its name, as in {given}#{shown[0] + 1}."
            + "".join(f"\n  {at + 1}: {labels[at]}" for at in shown)
        )
    name = f"{file.name}, part {found[0] + 1} ({labels[found[0]]})" if len(parts) > 1 else file.name
    rates = rates_of(parts[found[0]], file, f"{given}#{choice} ({name})")
    return _one_year(rates, file, given, None) if "year" in rates and not improvement else (name, rates)


def _labels(parts: list[Part]) -> list[str]:
    """Each description, without the words that they all start with."""
    shared = re.sub(r"[\w$<]*$", "", commonprefix([part.description for part in parts]))  # noqa: RUF071
    return [part.description.removeprefix(shared) or part.description or " and ".join(part.axes) for part in parts]


def _answers(choice: str, number: int, part: Part) -> bool:
    if choice.isdecimal():
        return int(choice) == number
    return set(re.findall(r"[^\W_]+", choice.casefold())) <= set(re.findall(r"[^\W_]+", part.description.casefold()))


def _one_year(rates: pd.DataFrame, file: Printed, given: str, choice: str | None) -> tuple[str, pd.DataFrame]:
    years = [f"{year:.0f}" for year in sorted(set(rates["year"]))]
    if choice not in years:
        raise InputError(
            f"{given} ({file.name}) has a table for each year from {years[0]} to {years[-1]}. "
            f"Choose one, as in {given}#{years[-1]}."
        )
    return f"{file.name}, year {choice}", rates[rates["year"] == int(choice)].drop(columns="year")


def _is_select_and_ultimate(parts: list[Part]) -> bool:
    """Select rates, perhaps in a part for each range of issue ages, and then the ultimate rates."""
    *select, last = parts
    if any(part.axes[:1] not in (["Age"], ["Issue Age"], ["Attained Age"], ["age"]) for part in parts):
        return False
    if len(last.axes) > 1 and len({cell[1] for cell in last.cells}) > 1:
        return False
    if all(len(part.axes) == 2 for part in select):
        ages = [age for part in select for age in {cell[0] for cell in part.cells}]
        return len(ages) == len(set(ages))
    # A select period of one year needs no axis of durations.
    return len(select) == 1 and "Minimum Select Age" in select[0].description and "Ultimate Age" in last.description


def _select(parts: list[Part], file: Printed, place: str) -> pd.DataFrame:
    rates = pd.concat([rates_of(part, file, place) for part in parts])
    if "year" in rates:
        raise InputError(f"{place} mixes rates by calendar year with others. Save the ones you want as CSV.")
    return rates if "duration" in rates else rates.rename(columns={"age": "issue_age"}).assign(duration=1.0)


def _ultimate(rates: pd.DataFrame) -> pd.DataFrame:
    """Its axis of durations, if it has one, says only when the select period ends. Its ages are attained ages."""
    return rates.rename(columns={"issue_age": "age"})[["age", "q"]]
