"""Reading a master enrollment file a part at a time, and keeping a few bytes for each sound record."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.engine.draws import key_of, uniforms
from microsim.errors import InputError, note
from microsim.files.publishers.adjacency import county_codes
from microsim.files.tables.table import FAULTS_SHOWN, Field, TableSource, read_chunks
from microsim.programmes.veterans.inputs import ENROLLEE_TYPES, LEVELS, PRIORITY
from microsim.studies.enrollment.cells import positions
from microsim.studies.enrollment.records import edits
from microsim.studies.estimate import Estimate
from microsim.words import counted, named, some_of

_DAY = np.timedelta64(1, "D")
PERSON = Field("person_id", "id", allow_empty=True, aliases=("scrssn", "id"))
LEVEL = Field("priority", "code", allow_empty=True, choices=PRIORITY.choices, aliases=("priority_level",))
COUNTY = Field("county", "id", required=False, allow_empty=True, aliases=("fips",))
RATING = Field(
    "percent_disabled", "number", required=False, allow_empty=True, minimum=0, maximum=100, aliases=("scper",)
)
BIRTH = Field("birth_date", "date", allow_empty=True, aliases=("date_of_birth", "dob"))
SEX = Field("sex", "sex", allow_empty=True, aliases=("gender",))
DEATH = Field("death_date", "date", allow_empty=True, aliases=("date_of_death", "birls_death_date"))
_FIELDS = (
    PERSON,
    LEVEL,
    COUNTY,
    RATING,
    BIRTH,
    SEX,
    Field("enrollment_date", "date", allow_empty=True),
    DEATH,
    Field("second_death_date", "date", required=False, allow_empty=True, aliases=("hec_death_date",)),
    Field("enrollee_type", "code", required=False, allow_empty=True, choices=ENROLLEE_TYPES),
)
_NEEDED = ("person_id", "priority", "birth_date", "sex", "enrollment_date")
_YOUNGEST_DAYS, _OLDEST_DAYS = (np.timedelta64(int(age * 365.25), "D") for age in (15, 120))


def keys_of(person_ids: pd.Series) -> np.ndarray:
    """Eight bytes in place of each id. Among 7 million ids, the chance that any two share a key is 1 in 750,000."""
    return pd.util.hash_array(person_ids.to_numpy(object, na_value=""), categorize=False).view(np.int64)


def ratings_in(cells: pd.Series) -> np.ndarray:
    """A cell of "70%" is read as 0.7. Ratings go in tens, so none is really 1% or less."""
    percent = cells.to_numpy(float)
    return np.where(percent <= 1, np.round(percent * 100), percent)


def levels_of(priority: pd.Series, is_1a: np.ndarray) -> np.ndarray:
    """Places in `LEVELS`, with a plain level 1 split. An empty cell is -1."""
    return np.where(priority == "1", np.where(is_1a, 0, 1), positions(priority, LEVELS)).astype(np.int8)


@dataclass(frozen=True)
class Enrollees:
    """An array for each column. `enrolled` and `died` are months, and `county` is a place in `counties`."""

    key: np.ndarray
    level: np.ndarray
    is_1a: np.ndarray
    sex: np.ndarray
    is_post: np.ndarray
    cohort: np.ndarray
    enrolled: np.ndarray
    died: np.ndarray
    county: np.ndarray
    counties: list[str]

    def at_end_of(self, year: int) -> np.ndarray:
        """Who is alive and enrolled on 30 September. Deaths come at the end of a month, so September's are gone."""
        return (self.enrolled < edits.first_month(year + 1)) & (self.died >= edits.first_month(year + 1))


class _Reading:
    """What is gathered from one part of the file to the next."""

    def __init__(self, year: int | None, counties: Collection[str] | None, seed: int) -> None:
        self.year, self.known, self.seed = year, counties, seed
        self.last_day = np.datetime64(f"{year}-09-30") if year else np.datetime64("today")
        self.counties: dict[str, int] = {}
        self.left_out: list[pd.DataFrame] = []
        self.changed: Counter[str] = Counter()
        self.changed_rows: dict[str, list[int]] = {}

    def sound(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The records that can be used. Each of the rest is listed once, for its first fault."""
        birth, enrolled, died = frame["birth_date"], frame["enrollment_date"], frame["died"]
        needed = _NEEDED if self.known is None else (*_NEEDED, "county")
        faults = [(frame[name].isna(), name, f"no {name}") for name in needed]
        if self.known is not None:
            faults.append((positions(frame["county"], list(self.known)) < 0, "county", "an unknown county"))
        # Without a year, nothing shows how long those with no death date were followed.
        end = died.where(died < self.last_day, self.last_day if self.year else enrolled)
        faults += [
            (enrolled > self.last_day, "enrollment_date", f"enrollment after {self.last_day}"),
            (died < birth, "died", "death before birth"),
            (died < enrolled, "died", "death before enrollment"),
            (enrolled - _YOUNGEST_DAYS < birth, "birth_date", "enrollment before age 15"),
            (end - _OLDEST_DAYS > birth, "birth_date", "an age over 120"),
        ]
        sound = np.ones(len(frame), bool)
        for wrong, column, reason in faults:
            if (wrong := np.asarray(wrong) & sound).any():
                value = frame.loc[wrong, column]
                listed = {"person_id": frame.loc[wrong, "person_id"], "reason": reason}
                self.left_out.append(pd.DataFrame(listed | {"value": value.astype(str).where(value.notna(), "")}))
                sound &= ~wrong
        return frame[sound]

    def edit(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        def count(where: Any, change: str) -> None:
            rows = frame.index[np.asarray(where)]
            self.changed[change] += len(rows)
            self.changed_rows.setdefault(change, []).extend(rows[:FAULTS_SHOWN])

        key, percent = keys_of(frame["person_id"]), ratings_in(frame["percent_disabled"])
        as_fraction = percent > frame["percent_disabled"]
        count(as_fraction, "had percent_disabled as a fraction, so that 0.7 was taken as 70%")
        is_1a = edits.is_level_1a(percent, uniforms(key, key_of(self.seed, "level 1")))
        count(
            (frame["priority"] == "1") & ~(percent >= 50),
            "in level 1, with no rating of 50% or more, drawn 70% to 1a and 30% to 1b",
        )
        pre, late = frame["enrollee_type"] == "pre", frame["enrollment_date"] >= edits.LAST_DAY_FOR_PRE + _DAY
        count(pre & late, "marked pre enrolled from April 1999 on, and so became post")
        count(frame["enrollee_type"].isna(), "with no enrollee_type counted as post")
        both = frame[["death_date", "second_death_date"]]
        count((both > frame[["died"]].to_numpy()).any(axis=1), "with two different death dates took the earlier")
        count(frame["died"] >= self.last_day + _DAY, f"with a death after {self.last_day} counted as alive on that day")
        for county in frame["county"].dropna().unique():
            self.counties.setdefault(county, len(self.counties))
        return {
            "row": frame.index.to_numpy(),
            "key": key,
            "level": levels_of(frame["priority"], is_1a),
            "is_1a": is_1a,
            "sex": positions(frame["sex"], SEXES).astype(np.int8),
            "is_post": (~pre | late).to_numpy(),
            "cohort": edits.cohort_of(frame["birth_date"]).astype(np.int16),
            "enrolled": edits.month_of(frame["enrollment_date"]),
            "died": edits.month_of(frame["died"]),
            "county": positions(frame["county"], list(self.counties)).astype(np.int32),
        }


def _completed(frame: pd.DataFrame) -> pd.DataFrame:
    absent = {
        "percent_disabled": np.nan,
        "enrollee_type": None,
        "county": None,
        "second_death_date": frame["death_date"],
    }
    frame = frame.assign(**{name: value for name, value in absent.items() if name not in frame})
    died = np.fmin(frame["death_date"].to_numpy(), frame["second_death_date"].to_numpy())
    return frame.assign(county=county_codes(frame["county"]), died=died)


def read_master_file(
    source: TableSource,
    estimate: Estimate,
    *,
    year: int | None = None,
    counties: Collection[str] | None = None,
    seed: int | None = None,
) -> Enrollees:
    """The enrollees up to the end of a fiscal `year`. If `counties` are given, each must live in one of them.

    Only a caller that uses levels and types gives a `seed` for the split of level 1, and is told of the edits.
    """
    reading, parts, read, place = _Reading(year, counties, seed or 0), [], 0, "The master file"
    for table in read_chunks(source, _FIELDS):
        if counties is not None and "county" not in table.frame:
            raise InputError(f"{table.place}: no column 'county'. Add it, or name yours with columns.county.")
        read, place = read + len(table.frame), table.place
        if len(frame := reading.sound(_completed(table.frame))):
            parts.append(reading.edit(frame))
    left_out = pd.concat(reading.left_out or [pd.DataFrame(columns=["person_id", "reason", "value"])]).sort_index()
    for reason, rows in left_out.groupby("reason"):
        values = f" ({some_of(rows['value'])})" if rows["value"].iloc[0] else ""
        note(f"{place}: {counted(len(rows), 'record')} left out for {reason}{values}, in {named('row', rows.index)}.")
    if not parts:
        commonest = left_out["reason"].mode()[0]
        raise InputError(f"{place}: none of its {read:,} records can be used, most for {commonest}. Correct them.")
    for change, number in (+reading.changed).items() if seed is not None else ():
        examples = named("row", reading.changed_rows[change][:FAULTS_SHOWN])
        note(f"{place}: {counted(number, 'record')} {change}, as in {examples}.")
    columns = {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}
    rows, repeated = columns.pop("row"), pd.Index(columns["key"]).duplicated()
    if repeated.any():
        raise InputError(
            f"{place}: {counted(repeated.sum(), 'record repeats', 'records repeat')} an earlier person_id, in "
            f"{named('row', rows[repeated])}. Keep one record for each person."
        )
    estimate.tables["left_out"] = left_out.rename_axis("row").reset_index()
    estimate.summary.append(f"Read {read:,} records: {len(rows):,} used, and {len(left_out):,} listed in left_out.csv.")
    return Enrollees(**columns, counties=list(reading.counties))
