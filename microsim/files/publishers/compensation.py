"""VA's table of disability compensation recipients by county, which leaves counts under 10 empty."""

from dataclasses import dataclass

import numpy as np

from microsim.errors import InputError, note
from microsim.files.publishers.adjacency import county_codes
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.words import counted

#: The columns that split a county's recipients in each of three ways, with VA's headings.
RATINGS = {
    "rated_100": "SCD rating: 100%",
    "rated_70_90": "SCD rating: 70% to 90%",
    "rated_50_60": "SCD rating: 50% to 60%",
    "rated_30_40": "SCD rating: 30% to 40%",
    "rated_0_20": "SCD rating: 0% to 20%",
}
AGES = {"aged_17_44": "Age: 17-44", "aged_45_64": "Age: 45-64", "aged_65_up": "Age: 65 or older"}
SEXES = {"female": "Female", "male": "Male"}
_HIDDEN_TOTAL = 5
_COUNTS = {"recipients": "Total: Disability Compensation Recipients", **RATINGS, **AGES, **SEXES}
FIELDS = (
    Field("county", "id", allow_empty=True, aliases=("fips code", "fips")),
    Field("state", "text", required=False, allow_empty=True),
    # As text, since a heading with % would otherwise make its counts percentages.
    *(Field(name, "text", allow_empty=True, aliases=(heading,)) for name, heading in _COUNTS.items()),
)
_HIDDEN = r"<\s*1?\d|\*+|-+|suppressed|redacted"


@dataclass(frozen=True)
class Recipients:
    """The rows of `table`, which has `county` and perhaps `state`, and their counts in each of three ways."""

    table: Table
    by_sex: np.ndarray
    by_age: np.ndarray
    by_rating: np.ndarray


def read_compensation(source: TableSource) -> Recipients:
    table = _with_numbers(read_table(source, FIELDS))
    frame = table.frame
    frame["county"] = county_codes(frame["county"])
    repeated = frame["county"].duplicated() & frame["county"].notna()
    table.refuse(repeated, "county", "repeats an earlier county. Keep one year's row.")
    totals = frame["recipients"]
    if not totals.any():
        raise InputError(f"{table.place} has no recipients. Check its column of totals.")
    unnamed = ~frame["county"].str.fullmatch(r"\d+", na=False)
    table.refuse(unnamed & (totals > 0.49 * totals.sum()), "recipients", "the total of the other rows. Remove it.")
    shown = [frame[list(columns)].to_numpy() for columns in (SEXES, AGES, RATINGS)]
    totals = totals.fillna(frame[list(_COUNTS)].max(axis=1)).fillna(_HIDDEN_TOTAL).to_numpy()
    sex, age, rating = (totals[:, None] * _shares(table, totals, part) for part in shown)
    if hidden := frame[list(_COUNTS)].isna().any(axis=1).sum():
        note(
            f"{table.place}: {counted(hidden, 'row hides', 'rows hide')} small counts. The rest of a row's total was "
            f"shared among its empty cells as in the nation, and an empty total was taken as {_HIDDEN_TOTAL}."
        )
    return Recipients(table, sex, age, rating)


def _with_numbers(table: Table) -> Table:
    text = table.frame[list(_COUNTS)]
    text = text.mask(text.apply(lambda cells: cells.astype(str).str.fullmatch(_HIDDEN, case=False)))
    # Counts are whole, so a mark before three digits can only part thousands.
    text = text.replace(r"(?<=\d)[,.\s'\u2019](?=\d{3}(?!\d))|[.,]0{1,2}$", "", regex=True)
    for name in text:
        wrong = text[name].notna() & ~text[name].astype(str).str.fullmatch(r"[0-9]+")
        table.refuse(wrong, name, "not a count of people. Correct it, or leave it empty if it is hidden.")
    return Table(table.frame.assign(**text.astype(float)), table.place, headings=table.headings)


def _shares(table: Table, totals: np.ndarray, parts: np.ndarray) -> np.ndarray:
    hidden, shown = np.isnan(parts), np.nan_to_num(parts)
    rest = totals - shown.sum(axis=1)
    # VA's own rows miss their totals by a few people whose age or sex is unknown.
    wrong = (rest < -0.02 * totals - 10) | (~hidden.any(axis=1) & (rest > 0.1 * totals + 10))
    table.refuse(wrong, "recipients", "far from the sum of the row's ratings, ages or sexes. Correct the row.")
    nation = shown.sum(axis=0) + 1e-9
    filled = shown + np.maximum(rest, 0)[:, None] * _of_row(hidden * nation)
    return _of_row(filled)


def _of_row(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
