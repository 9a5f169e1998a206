"""Each enrollee's priority level and region on 30 September of past years."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.files.publishers.adjacency import county_codes
from microsim.files.tables.table import Field, Table, TableSource, read_chunks
from microsim.studies.enrollment.cells import NOWHERE, Geography
from microsim.studies.enrollment.records.master_file import COUNTY, LEVEL, PERSON, Enrollees, keys_of, levels_of
from microsim.words import counted, named, some_of

_YEAR = Field("year", "integer", minimum=1970, maximum=2400, aliases=("fiscal_year",))


@dataclass(frozen=True)
class Snapshots:
    """For each year, an array in the order of the master file, which is `NOWHERE` where there is no entry."""

    level: dict[int, np.ndarray]
    region: dict[int, np.ndarray]
    place: str


def read_snapshots(source: TableSource, people: Enrollees, *, levels: bool, geography: Geography | None) -> Snapshots:
    """Levels are read if asked for, and regions if there is a `geography`."""
    fields = [PERSON, _YEAR, *[LEVEL] * levels, *[replace(COUNTY, required=True)] * (geography is not None)]
    index, count = pd.Index(people.key), len(people.key)
    level: dict[int, np.ndarray] = defaultdict(lambda: np.full(count, NOWHERE, np.int8))
    region: dict[int, np.ndarray] = defaultdict(lambda: np.full(count, NOWHERE, np.int16))
    seen: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(count, bool))
    unused: dict[str, list[pd.Series]] = defaultdict(list)
    place = "The snapshots"

    def set_aside(frame: pd.DataFrame, wrong: np.ndarray, column: str, reason: str) -> None:
        if wrong.any():
            unused[reason].append(frame.loc[wrong, column])

    for table in read_chunks(source, fields):
        place = table.place
        for year, frame in table.frame.groupby("year"):
            person = index.get_indexer(keys_of(frame["person_id"]))
            present = (person >= 0) & people.at_end_of(year)[person]
            set_aside(frame, person < 0, "person_id", "a person with no usable record in the master file")
            set_aside(frame, (person >= 0) & ~present, "person_id", "a person not then alive and enrolled")
            frame, person = frame[present], person[present]
            repeated = seen[year][person] | pd.Index(person).duplicated()
            Table(frame, place).refuse(repeated, "person_id", f"a second row for the person in {year}. Keep one.")
            seen[year][person] = True
            if levels:
                level[year][person] = levels_of(frame["priority"], people.is_1a[person])
                set_aside(frame, frame["priority"].isna().to_numpy(), "priority", "no priority")
            if geography is not None:
                region[year][person] = found = geography.of_counties(county_codes(frame["county"]))
                empty = frame["county"].isna().to_numpy()
                set_aside(frame, empty, "county", "no county")
                set_aside(frame, (found < 0) & ~empty, "county", "an unknown county")
    for reason, parts in unused.items():
        cells = pd.concat(parts).sort_index()
        values = f" ({some_of(cells.dropna())})" if cells.notna().any() else ""
        entries = counted(len(cells), "entry", "entries")
        note(f"{place}: {entries} not used for {reason}{values}, in {named('row', cells.index)}.")
    if not any(found.any() for found in seen.values()):
        raise InputError(f"{place}: no row matches an enrollee in the master file. Check that the person_ids agree.")
    return Snapshots(dict(level), dict(region), place)
