"""Which counties touch: the Census Bureau's county adjacency file, or a plain table of pairs."""

import re
from collections import defaultdict

import pandas as pd

from microsim.errors import InputError
from microsim.files.tables.limits import check_unpacked_size
from microsim.files.tables.opening import files_of, settings_of
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, TableSource, join_tables, read_extracted, read_table
from microsim.files.tables.text import text_blocks

_FIELDS = (
    Field("county", "id", aliases=("County GEOID", "fipscounty")),
    Field("neighbor", "id", allow_empty=True, aliases=("Neighbor GEOID", "fipsneighbor", "neighbour")),
)
# The Bureau's layout up to 2010 has no header. The first two cells are empty until the county changes.
_CENSUS_LINE = re.compile(r"[^\t]*\t *(\d{4,5})? *\t[^\t]*\t *(\d{4,5})\s*")


def county_codes(cells: pd.Series) -> pd.Series:
    """County codes, with the leading zero that a spreadsheet takes from a FIPS code put back."""
    short = {code: f"0{code}" for code in cells.dropna().unique() if len(code) == 4 and code.isdigit()}
    return cells.map(short).fillna(cells) if short else cells


def read_adjacency(source: TableSource) -> dict[str, frozenset[str]]:
    """Each county's neighbours. A border that is listed once counts both ways."""
    frame = join_tables([_read_file(file) for file in files_of(source)]).frame
    borders: dict[str, set[str]] = defaultdict(set)
    neighbors = county_codes(frame["neighbor"].fillna(frame["county"]))
    for county, neighbor in zip(county_codes(frame["county"]), neighbors, strict=True):
        borders[county].add(neighbor)
        borders[neighbor].add(county)
    return {county: frozenset(others - {county}) for county, others in borders.items()}


def _read_file(file: TableSource) -> Table:
    settings = settings_of(file)
    pairs = None if isinstance(file, pd.DataFrame) else _census_pairs(settings)
    return read_table(file, _FIELDS) if pairs is None else read_extracted(pairs, settings, str(settings.file), _FIELDS)


def _census_pairs(source: Source) -> pd.DataFrame | None:
    """None if the file is not in the Bureau's old layout."""
    path = source.file
    try:
        check_unpacked_size(path)
        # Only the digits are read, so there is no need to guess the encoding of the names.
        text = "".join(text_blocks(path, source.encoding or "latin-1"))
    except InputError:
        return None
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    first = _CENSUS_LINE.fullmatch(lines[0][1]) if lines else None
    if first is None or first[1] is None:
        return None
    county, pairs = first[1], []
    for number, line in lines:
        match = _CENSUS_LINE.fullmatch(line)
        if match is None:
            raise InputError(
                f"{path}, line {number}: not a name and a code for a county and for its neighbour, parted by tabs. "
                "Correct the line, or download the file again."
            )
        county = match[1] or county
        pairs.append((county, match[2]))
    return pd.DataFrame(pairs, columns=["county", "neighbor"])
