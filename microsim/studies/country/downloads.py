"""The files of the UN's World Population Prospects, and one country's rows of them as plain tables."""

import re
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from microsim.calibration.demography.bands import AGE, SEX, bands_of
from microsim.calibration.yearly_tables import PERIOD
from microsim.errors import InputError, collect_notes, note, suggest
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, read_table

_PLACE = (Field("country_code", "integer"), Field("name", "text", aliases=("country",)))
_ENDINGS = (".txt", ".txt.gz", ".tsv", ".csv", ".xlsx")


@dataclass(frozen=True)
class _Subject:
    files: tuple[str, ...]
    keys: tuple[Field, ...]


#: By our name for the figures. The first of the files of population has the estimates, and ends in the base year.
_SUBJECTS = {
    "population": _Subject(("popF", "popM", "popFprojMed", "popMprojMed"), (SEX, AGE)),
    "mx": _Subject(("mxF", "mxM"), (SEX, AGE)),
    "fertility": _Subject(("tfr", "tfrprojMed"), ()),
    "share": _Subject(("percentASFR",), (AGE,)),
    "net_migration": _Subject(("migration",), ()),
    "sex_ratio": _Subject(("sexRatio",), ()),
}
#: A smooth curve through the periods needs a few before the base year.
_YEARS_BEFORE = 10
#: The UN's numbers for countries whose everyday names it does not use.
_EVERYDAY_NAMES = {
    "united states": 840,
    "usa": 840,
    "us": 840,
    "uk": 826,
    "russia": 643,
    "south korea": 410,
    "north korea": 408,
    "vietnam": 704,
    "laos": 418,
    "syria": 760,
    "czech republic": 203,
    "ivory coast": 384,
}


@dataclass(frozen=True)
class Country:
    name: str
    base_year: int
    #: By our name for the figures: `year`, any of `sex` and `age`, and the figures, counted in people.
    tables: dict[str, pd.DataFrame]


class Downloads:
    def __init__(self, folder: Path) -> None:
        self.files = _find_files(folder)
        # The notes would only say that thousands became people.
        with collect_notes():
            self.rows = {
                file: _read(self.files[file], figures, subject.keys)
                for figures, subject in _SUBJECTS.items()
                for file in subject.files
            }
        self.base_year = int(self.rows["popF"]["year"].max())
        projected = self.rows["popFprojMed"]
        #: By the UN's code. Regions are among them.
        self.names: dict[int, str] = dict(zip(projected["country_code"], projected["name"], strict=True))

    def country(self, name: str) -> Country:
        code = self._code_of(name.strip())
        tables = {
            figures: pd.concat([self._rows_of(code, file) for file in subject.files], ignore_index=True)
            for figures, subject in _SUBJECTS.items()
        }
        return Country(self.names[code], self.base_year, tables)

    def _rows_of(self, code: int, file: str) -> pd.DataFrame:
        rows = self.rows[file]
        rows = rows[rows["country_code"] == code].drop(columns=["country_code", "name"])
        rows = rows[rows["year"].str[:4].astype(int) >= self.base_year - _YEARS_BEFORE]
        if rows.empty or rows.isna().any(axis=None):
            raise InputError(
                f"{self.files[file]} lacks figures for {self.names[code]} (code {code}). Download it again, and "
                "take all the files from one revision."
            )
        return rows

    def _code_of(self, name: str) -> int:
        known = {code: each.casefold() for code, each in self.names.items()}
        exact = [code for code, each in known.items() if name.casefold() in (each, str(code))]
        if not exact and (code := _EVERYDAY_NAMES.get(name.casefold(), 0)) in known:
            return code
        # Whole words only, or Dominica would be the Dominican Republic.
        words = re.compile(rf"(?<!\w){re.escape(name.casefold())}(?!\w)")
        codes = exact or [code for code, each in known.items() if name and words.search(each)]
        if not codes:
            hint = suggest(name.title(), self.names.values())
            raise InputError(f"{self.files['popFprojMed']} has no country '{name}'. {hint}")
        if len(codes) > 1:
            listed = "; ".join(f"{self.names[code]} ({code})" for code in codes[:10])
            raise InputError(f"'{name}' could be any of these: {listed}. Give the whole name, or the number.")
        if not exact:
            note(f"'{name}' is taken to be {self.names[codes[0]]}.")
        return codes[0]


def _find_files(folder: Path) -> dict[str, Path]:
    """In the folder, or in `data` within it, as the R package has them."""
    if not folder.is_dir():
        raise InputError(f"--wpp {folder} is not a folder. Unpack the download, and name the folder that it makes.")
    present = {path.name.casefold(): path for each in (folder / "data", folder) for path in each.glob("*")}
    wanted = [file for subject in _SUBJECTS.values() for file in subject.files]
    found = {
        file: present[name] for file in wanted for end in _ENDINGS[::-1] if (name := file.casefold() + end) in present
    }
    if missing := [f"{file}.txt" for file in wanted if file not in found]:
        raise InputError(
            f"--wpp {folder} lacks {', '.join(missing)}. They are in the folder data of the R package wpp2019. "
            "Copy them here under those names."
        )
    return found


def _read(file: Path, figures: str, keys: tuple[Field, ...]) -> pd.DataFrame:
    # The reader knows the sex and the units by the file's name and header.
    source, fields = Source(file=file), [*_PLACE, PERIOD, *keys, Field(figures, "number", allow_empty=True)]
    table = read_table(source, fields, wide=("year", figures))
    if table.publisher is None:
        raise InputError(f"{file} does not begin with the UN's headings, country_code and name. Download it again.")
    frame = table.frame[[field.name for field in fields]]
    if AGE in keys:
        labels = {label: _label(*band) for label, band in bands_of(table, source).items()}
        frame = frame.assign(age=frame["age"].map(labels))
    return frame


def _label(first: int, last: float) -> str:
    """With "to", since a spreadsheet would turn 5-9 into a date."""
    return str(first) if first == last else f"{first}+" if last == float("inf") else f"{first} to {last}"
