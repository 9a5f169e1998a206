"""Those who draw compensation, counted by region, sex, age band and level, from VA's table or from records."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import SEXES
from microsim.errors import InputError, note
from microsim.files.publishers.adjacency import county_codes
from microsim.files.publishers.compensation import FIELDS, read_compensation
from microsim.files.publishers.vetpop import ALL, first_age
from microsim.files.tables.labels import folded
from microsim.files.tables.table import Field, Table, TableSource, read_chunks, read_table
from microsim.programmes.veterans.inputs import AGE_BANDS, AGE_GROUPS, LEVELS, PRIORITY
from microsim.programmes.veterans.vetpop.proxy import DISABLED, level_of_rating
from microsim.studies.enrollment.cells import Geography, age_group, positions, total
from microsim.studies.enrollment.records import edits
from microsim.studies.enrollment.records.master_file import BIRTH, DEATH, PERSON, RATING, SEX, keys_of, ratings_in
from microsim.words import counted, named, some_of

_SCALINGS = 50
_OVERSEAS = "Island Areas & Foreign"
#: VetPop's names for the table's territories and foreign countries. Guam stands for the territories.
_VETPOP_NAMES = {"88888": ("90066", _OVERSEAS), "0": ("99000", _OVERSEAS)}
_RECORD = (
    PERSON,
    Field("priority", "code", required=False, allow_empty=True, choices=PRIORITY.choices, aliases=("priority_level",)),
    RATING,
    BIRTH,
    SEX,
    Field("county", "id", required=False, allow_empty=True, aliases=("fips",)),
    Field("state", "text", required=False, allow_empty=True, aliases=("region",)),
    Field(DEATH.name, "date", required=False, allow_empty=True, aliases=DEATH.aliases),
)


@dataclass(frozen=True)
class Places:
    """The scenario's regions, and the counties in each if they are not states or counties themselves."""

    regions: list[str]
    geography: Geography | None

    def of(self, table: Table, people: np.ndarray) -> np.ndarray:
        """Each row's place among the regions, or -1."""
        frame, known = table.frame, {folded(region): at for at, region in enumerate(self.regions)}
        if self.regions == [ALL]:
            return np.zeros(len(frame), int)
        if self.geography is not None:
            inside = {folded(county): known.get(folded(region)) for county, region in self.geography.region_of.items()}
            known |= {county: at for county, at in inside.items() if at is not None}

        def place(name: str) -> int:
            names = map(folded, (name, *_VETPOP_NAMES.get(folded(name), ())))
            return next((known[each] for each in names if each in known), -1)

        found = np.full(len(frame), -1)
        for cells in (frame[name] for name in ("county", "state") if name in frame):
            places = cells.map({name: place(name) for name in cells.dropna().unique()}).fillna(-1).to_numpy(int)
            found = np.where(found < 0, places, found)
        if (found < 0).all():
            raise InputError(
                f"{table.place}: no county or state is among the scenario's regions ({some_of(self.regions)}). "
                "Give each county's region with --sectors."
            )
        if (lost := found < 0).any():
            note(
                f"{table.place}: {people[lost].sum():,.0f} people ({people[lost].sum() / people.sum():.2%}) are in "
                f"none of the scenario's regions and were left out, in {named('row', frame.index[lost])}."
            )
        return found


@dataclass(frozen=True)
class Counted:
    #: By region, sex, age band and level, from 1a to 3.
    recipients: np.ndarray
    bands: tuple[str, ...]
    #: The same for those who are not enrolled, if records show who they are.
    not_enrolled: np.ndarray | None = None


def has_people(source: TableSource) -> bool:
    """Whether the file has a row for each person, and not for each county."""
    either = {field.name: Field(field.name, "text", False, True, aliases=field.aliases) for field in _RECORD + FIELDS}
    found = next(read_chunks(source, list(either.values()))).frame
    return "recipients" not in found and (PERSON.name in found or BIRTH.name in found)


def from_counties(source: TableSource, places: Places, veterans: np.ndarray) -> Counted:
    """`veterans` is by region, sex and age."""
    read = read_compensation(source)
    member = places.of(read.table, read.by_sex.sum(axis=1)) == np.arange(len(places.regions))[:, None]
    sexes, ages, ratings = (member @ counts for counts in (read.by_sex, read.by_age, read.by_rating))
    # The table does not cross sex with age. Women veterans are far younger than men, so the veterans' own pattern is
    # scaled to both sets of totals in turn.
    crossed = in_bands(veterans, AGE_GROUPS) + 1e-9
    for _ in range(_SCALINGS):
        crossed *= ratio(sexes, crossed.sum(axis=2))[:, :, None]
        crossed *= ratio(ages, crossed.sum(axis=1))[:, None]
    # Its first two ratings are both level 1a.
    levels = np.add.reduceat(ratings, [0, 2, 3, 4], axis=-1)
    return Counted(crossed[..., None] * ratio(levels, levels.sum(axis=1, keepdims=True))[:, None, None], AGE_GROUPS)


def in_bands(people: np.ndarray, bands: tuple[str, ...]) -> np.ndarray:
    """Single ages, on the third axis, added up."""
    return np.add.reduceat(people, [first_age(band) for band in bands], axis=2)


def from_people(
    source: TableSource,
    places: Places,
    year: int,
    enrolled: np.ndarray | None,
    users: "TableSource | None",
    deaths: "TableSource | None",
) -> Counted:
    """As in the report, the master file comes first, then past users of VA's care, and then the compensation file."""
    last_day, dead = np.datetime64(f"{year}-09-30"), np.empty(0, np.int64)
    if deaths is not None:
        frame = read_table(deaths, (PERSON, DEATH)).frame
        dead = keys_of(frame["person_id"][frame["death_date"] <= last_day])

    def by_cell(people: pd.DataFrame) -> np.ndarray:
        shape = (len(places.regions), len(SEXES), len(AGE_BANDS), DISABLED + 2)
        counts = total(shape, people[["region", "sex", "band", "level"]].to_numpy().T).astype(float)
        unrated = counts[..., -1:] * [edits.UNKNOWN_SHARE_1A, 1 - edits.UNKNOWN_SHARE_1A, 0, 0]
        return counts[..., :DISABLED] + unrated

    recipients = _living(source, places, year, dead)
    if enrolled is None:
        return Counted(by_cell(recipients), AGE_BANDS)
    if not recipients["key"].isin(enrolled).any():
        raise InputError("No one who draws compensation is in the master file. Check that the person_ids agree.")
    files = [recipients] if users is None else [_living(users, places, year, dead), recipients]
    known = pd.concat(files).drop_duplicates("key")
    return Counted(by_cell(recipients), AGE_BANDS, by_cell(known[~known["key"].isin(enrolled)]))


def _living(source: TableSource, places: Places, year: int, dead: np.ndarray) -> pd.DataFrame:
    """Each person's cell. After levels 1a to 3 come all other levels, and then level 1 without a rating."""
    table = read_table(source, _RECORD)
    frame = table.frame
    if "priority" not in frame and "percent_disabled" not in frame:
        raise InputError(f"{table.place}: no column 'priority' or 'percent_disabled'. Add one.")
    if "county" in frame:
        frame["county"] = county_codes(frame["county"])
    priority = frame.get("priority", pd.Series(None, frame.index, object))
    rating = ratings_in(frame["percent_disabled"]) if "percent_disabled" in frame else np.full(len(frame), np.nan)
    level = np.where(priority.isna(), level_of_rating(rating), np.minimum(positions(priority, LEVELS), DISABLED))
    level = np.where(priority == "1", np.where(rating >= 50, level_of_rating(rating), DISABLED + 1), level)
    key = keys_of(frame["person_id"])
    age = year - edits.cohort_of(frame["birth_date"].fillna(pd.Timestamp(year - 50, 1, 1)))
    died = frame["death_date"] <= np.datetime64(f"{year}-09-30") if "death_date" in frame else False
    faults = {
        "no person_id, birth_date or sex": frame[["person_id", "birth_date", "sex"]].isna().any(axis=1),
        "no level or rating": priority.isna() & np.isnan(rating),
        "an age under 15 or over 120": (age < 15) | (age > 120),
        f"a death by 30 September {year}": np.isin(key, dead) | died,
    }
    used = np.ones(len(frame), bool)
    for reason, wrong in faults.items():
        if (wrong := np.asarray(wrong) & used).any():
            rows = named("row", frame.index[wrong])
            note(f"{table.place}: {counted(wrong.sum(), 'record')} left out for {reason}, in {rows}.")
            used &= ~wrong
    band = age_group(age, AGE_BANDS)
    region = places.of(table, np.ones(len(frame)))
    people = pd.DataFrame({"key": key, "region": region, "sex": positions(frame["sex"], SEXES), "band": band})
    people = people.assign(level=level)[used & (region >= 0)]
    if repeats := people["key"].duplicated().sum():
        repeat = counted(repeats, "record repeats", "records repeat")
        note(f"{table.place}: {repeat} a person_id. Each person counts once, by their last row.")
    return people.drop_duplicates("key", keep="last")
