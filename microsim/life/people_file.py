"""A user's file of people, as columns for the engine."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from microsim.engine.draws import derived_ids, key_of
from microsim.errors import InputError, note
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, read_table

#: Credits are kept in a byte.
MOST_CREDITS = 255
MissingIncome = Literal["refuse", "zero", "impute"]


def engine_ids(ids: pd.Series) -> np.ndarray:
    """Plain whole numbers stay as they are. Any other id, "007" included, becomes a negative hash."""
    text = ids.astype("str")
    plain = text.str.fullmatch(r"0|[1-9][0-9]{0,17}").to_numpy(bool)
    numbers = np.empty(len(ids), np.int64)
    numbers[plain] = text[plain].astype("int64")
    hashed = pd.util.hash_array(text[~plain].to_numpy(object)).view(np.int64)
    numbers[~plain] = derived_ids(hashed, key_of("text id"))
    return numbers


def read_people(
    source: Source, care_states: Sequence[str], adult_age: int, missing_income: MissingIncome
) -> tuple[dict[str, np.ndarray], tuple[str, ...]]:
    """The columns that the file has, in order of household and person, and the names of its regions.

    Incomes that are still to be imputed are NaN.
    """
    fields = [
        Field("household_id", "id"),
        Field("person_id", "id", required=False),
        Field("age", "age"),
        Field("sex", "sex"),
        Field("income", "number", required=False, allow_empty=True, minimum=0),
        Field("weight", "number", required=False, minimum=0),
        Field("care", "code", required=False, choices=care_states),
        Field("credits", "integer", required=False, allow_empty=True, minimum=0),
        Field("region", "text", required=False),
    ]
    table = read_table(source, fields)
    frame = table.frame
    if frame.empty or ("weight" in frame and not frame["weight"].any()):
        raise InputError(f"{table.place}: nobody is in it, or every weight is 0. Add the people.")
    values = {"age": frame["age"].to_numpy(np.uint8), "household_id": engine_ids(frame["household_id"])}
    values |= {name: frame[name].cat.codes.to_numpy(np.uint8) for name in ("sex", "care") if name in frame}
    child = values["age"] < adult_age
    if "weight" in frame:
        values["weight"] = frame["weight"].to_numpy(float)
    if "income" in frame:
        values["income"] = _incomes(table, child, missing_income)
    if "credits" in frame:
        table.refuse(frame["credits"].isna() & ~child, "credits", "empty for an adult. Fill it in, with 0 for none.")
        values["credits"] = frame["credits"].fillna(0).clip(upper=MOST_CREDITS).to_numpy(np.uint8)
    regions: tuple[str, ...] = ()
    if "region" in frame:
        codes, names = pd.factorize(frame["region"], sort=True)
        if len(names) > 10_000:
            raise InputError(
                f"{table.place}: 'region' has {len(names):,} values, past the limit of 10,000. Group them."
            )
        values["region"], regions = codes, tuple(names)
    values["id"] = _person_ids(table, values)
    order = np.lexsort((values["id"], values["household_id"]))
    return {name: column[order] for name, column in values.items()}, regions


def _incomes(table: Table, child: np.ndarray, missing: MissingIncome) -> np.ndarray:
    income = table.frame["income"].to_numpy(float, copy=True)
    empty = np.isnan(income)
    if missing == "refuse":
        remedy = 'Fill it in, or set population.missing_income to "zero" or "impute".'
        table.refuse(empty & ~child, "income", f"empty for an adult. {remedy}")
    zero = empty if missing == "zero" else empty & child
    if zero.any():
        note(f"{table.place}: {zero.sum():,} empty incomes ({(zero & child).sum():,} of them children's) count as 0.")
    income[zero] = 0
    return income


def _person_ids(table: Table, values: dict[str, np.ndarray]) -> np.ndarray:
    """Ids that do not depend on the order of the rows."""
    frame, households = table.frame, values["household_id"]
    if "person_id" in frame:
        repeated = frame.duplicated(["household_id", "person_id"])
        table.refuse(repeated, "person_id", "the same person twice in a household. Keep one row.")
        within = engine_ids(frame["person_id"])
        if frame["person_id"].is_unique:
            return within
        # Surveys often number people 1, 2, 3 within each household.
        note(f"{table.place}: person_id repeats between households, so it is read as a number within each.")
    else:
        order = np.lexsort((*(values[name] for name in sorted(values)), households))
        within = np.empty(len(order), np.int64)
        within[order] = np.arange(len(order)) - np.searchsorted(households[order], households[order])
    return derived_ids(derived_ids(households, key_of("household")) ^ within, key_of("member"))
