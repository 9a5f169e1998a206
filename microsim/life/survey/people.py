"""A user's file of people, as columns for the engine."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.engine.draws import derived_ids, key_of
from microsim.errors import InputError, note
from microsim.files.tables.table import Table
from microsim.life.columns import Values
from microsim.life.survey.checks import doubt_survey
from microsim.life.survey.columns import LIFE_COLUMNS, RELATIONSHIPS, read_columns
from microsim.life.survey.lives import doubt_lives
from microsim.life.survey.partners import partner_rows
from microsim.life.survey.presets import PRESETS
from microsim.life.survey.source import SurveySource
from microsim.life.survey.top_ages import spread_top_ages
from microsim.life.survey.waves import one_wave

#: Credits are kept in a byte.
MOST_CREDITS = 255
#: The code of an empty `work`, `relationship` or adult's `children`.
NOT_GIVEN = 255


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
    source: SurveySource, care_states: Sequence[str], adult_age: int, base_year: int, *, whole_lives: bool = False
) -> tuple[Values, tuple[str, ...]]:
    """The columns that the file has, in order of household and person, and the names of its regions.

    Amounts that are still to be imputed are NaN. With `whole_lives` there can also be `earnings`, `pension`, `work`,
    `children`, `relationship`, and `partner`, which is the partner's `id` or else the person's own.
    """
    table, amounts = read_columns(source, care_states, LIFE_COLUMNS if whole_lives else ())
    if not whole_lives and not amounts:
        table, amounts = read_columns(source, care_states, ("earnings", "pension"))
    elif not whole_lives and "income" in amounts:
        amounts = {"income": amounts["income"]}
    table = one_wave(table, base_year)
    frame = table.frame
    if frame.empty or ("weight" in frame and not frame["weight"].any()):
        raise InputError(f"{table.place}: nobody is in it, or every weight is 0. Add the people.")
    table.refuse(
        frame["age"] < 0,
        "age",
        "below 0. If it is a code, as -1 is for a newborn in EU-SILC, give its age, as in "
        "population.codes.age = {-1 = 0}.",
    )
    doubt_survey(table, amounts)
    values = {"age": frame["age"].to_numpy(np.uint8, copy=True), "household_id": engine_ids(frame["household_id"])}
    child = values["age"] < adult_age
    for name in ("sex", "care", "work", "relationship"):
        if name in frame:
            codes = frame[name].cat.codes.to_numpy(int)
            values[name] = np.where(codes < 0, NOT_GIVEN, codes).astype(np.uint8)
    if "weight" in frame:
        values["weight"] = frame["weight"].to_numpy(float) * _weight_unit(source, table)
    values |= _amounts(table, amounts, child, source, whole_lives)
    if "credits" in frame:
        table.refuse(frame["credits"].isna() & ~child, "credits", "empty for an adult. Fill it in, with 0 for none.")
        values["credits"] = frame["credits"].fillna(0).clip(upper=MOST_CREDITS).to_numpy(np.uint8)
    if "children" in frame:
        born = frame["children"].clip(upper=NOT_GIVEN - 1).to_numpy(float)
        values["children"] = np.where(np.isnan(born), np.where(child, 0, NOT_GIVEN), born).astype(np.uint8)
    regions: tuple[str, ...] = ()
    if "region" in frame:
        values["region"], regions = _regions(table)
    values["id"] = _person_ids(table, values)
    if source.top_ages == "spread":
        spread_top_ages(table, values)
    if (partner := partner_rows(table)) is not None:
        values["partner"] = values["id"][partner]
    if "relationship" in values:
        _house_alone(values, values["relationship"] == RELATIONSHIPS.index("institution"))
    order = np.lexsort((values["id"], values["household_id"]))
    left_out = () if whole_lives else (*LIFE_COLUMNS, "partner")
    values = {name: column[order] for name, column in values.items() if name not in left_out}
    doubt_lives(table.place, values, NOT_GIVEN)
    return values, regions


def _weight_unit(source: SurveySource, table: Table) -> float:
    preset = PRESETS[source.preset]
    heading = table.headings["weight"]
    # Copies of such a file often have the decimal point put back already.
    if preset.weight_unit == 1 or heading.upper() not in preset.names["weight"] or (table.frame["weight"] % 1).any():
        return 1.0
    note(f"{table.place}: {heading} has implied decimals, so it is multiplied by {preset.weight_unit}.")
    return preset.weight_unit


def _amounts(
    table: Table, parts: dict[str, list[str]], child: np.ndarray, source: SurveySource, whole_lives: bool
) -> Values:
    amounts = {
        name: np.sum([_amount(table, part, name, child, source) for part in some], axis=0)
        for name, some in parts.items()
    }
    if whole_lives and list(amounts) == ["pension"]:
        raise InputError(
            f"{table.place} has pensions, but neither earnings nor income. Add one, or map it with population.columns. "
            'To impute them all, set population.ignore = ["pension"].'
        )
    # The life course imputes whichever of the two a file lacks, and only then is the total known.
    if "income" not in amounts and len(amounts) >= (2 if whole_lives else 1):
        note(f"{table.place} has no column of total income, so income is {' plus '.join(amounts)}.")
        amounts["income"] = np.sum(list(amounts.values()), axis=0)
    return amounts


def _amount(table: Table, column: str, name: str, child: np.ndarray, source: SurveySource) -> np.ndarray:
    amount = table.frame[column].to_numpy(float, copy=True)
    empty = np.isnan(amount)
    if name == "pension":
        remedy = 'If it is a code for no answer, say so, as in population.codes.pension = {-9 = "none"}.'
        table.refuse(amount < 0, column, f"a pension below 0. {remedy}")
    if source.missing_income == "refuse":
        remedy = 'Fill it in, or set population.missing_income to "zero" or "impute".'
        table.refuse(empty & ~child, column, f"empty for an adult. {remedy}")
    zero = empty if source.missing_income == "zero" else empty & child
    # Surveys do not ask children about their parts of income, and one note of that is enough.
    if (zero if name == "income" else zero & ~child).any():
        what = "incomes" if column == "income" else f"cells of '{table.headings[column]}'"
        note(f"{table.place}: {zero.sum():,} empty {what} ({(zero & child).sum():,} of them children's) count as 0.")
    amount[zero] = 0
    return amount


def _regions(table: Table) -> tuple[np.ndarray, tuple[str, ...]]:
    codes, names = pd.factorize(table.frame["region"], sort=True)
    if len(names) > 10_000:
        raise InputError(f"{table.place}: 'region' has {len(names):,} values, past the limit of 10,000. Group them.")
    return codes, tuple(names)


def _person_ids(table: Table, values: Values) -> np.ndarray:
    """Ids that do not depend on the order of the rows."""
    frame, households = table.frame, values["household_id"]
    if "person_id" in frame:
        repeated = frame.duplicated(["household_id", "person_id"])
        remedy = "Keep one row. If the file holds several waves, choose one with population.where."
        table.refuse(repeated, "person_id", f"the same person twice in a household. {remedy}")
        within = engine_ids(frame["person_id"])
        if frame["person_id"].is_unique:
            return within
        # Surveys often number people 1, 2, 3 within each household.
        note(f"{table.place}: person_id repeats between households, so it is read as a number within each.")
    else:
        # The life course's columns only break ties, so that people keep their ids when it is turned on.
        names = sorted(values, key=lambda name: (name not in LIFE_COLUMNS, name))
        order = np.lexsort((*(values[name] for name in names), households))
        within = np.empty(len(order), np.int64)
        within[order] = np.arange(len(order)) - np.searchsorted(households[order], households[order])
    return derived_ids(derived_ids(households, key_of("household")) ^ within, key_of("member"))


def _house_alone(values: Values, alone: np.ndarray) -> None:
    """The residents of an institution may share its number, but they are no family."""
    _, household, sizes = np.unique(values["household_id"], return_inverse=True, return_counts=True)
    moved = alone & (sizes[household] > 1)
    values["household_id"][moved] = derived_ids(values["id"][moved], key_of("institution"))
