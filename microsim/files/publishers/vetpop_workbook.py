"""The table behind a pivot table. VA's VetPop workbooks show one slice of it, and keep the whole in a cache."""

import re
import zipfile
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from microsim.errors import InputError
from microsim.files.tables.limits import DAMAGE, check_unpacked_size

_DEFINITION = re.compile(r"xl/pivotCache/pivotCacheDefinition\d*\.xml")


def read_pivot_caches(path: Path) -> list[pd.DataFrame]:
    """Each pivot table's records, as text. A file that is no workbook, or has no pivot table, gives none."""
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return []
    check_unpacked_size(path)
    try:
        with zipfile.ZipFile(path) as book:
            return [_read_cache(book, name, path) for name in sorted(filter(_DEFINITION.fullmatch, book.namelist()))]
    except (*DAMAGE, ParseError, DefusedXmlException, KeyError, IndexError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: its pivot table is damaged ({error}). Download the file again.") from None


def _read_cache(book: zipfile.ZipFile, name: str, path: Path) -> pd.DataFrame:
    definition = ElementTree.fromstring(book.read(name))
    # Calculated and grouped fields have no place in the records.
    fields = [each for each in definition.iterfind(".//{*}cacheField") if each.get("databaseField") != "0"]
    shared = [[item.get("v") for item in field.iterfind("{*}sharedItems/*")] for field in fields]
    records = _records_part(book, name)
    if records not in book.namelist():
        raise InputError(
            f"{path}: the pivot table was saved without its data, so only the visible slice is left. "
            "Use the workbook as VA publishes it."
        )
    rows = []
    with book.open(records) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag.endswith("}r"):
                rows.append([_value(cell, items) for cell, items in zip(element, shared, strict=True)])
                element.clear()
    return pd.DataFrame(rows, columns=[field.get("name", "") for field in fields], dtype=object)


def _records_part(book: zipfile.ZipFile, definition: str) -> str:
    links = definition.replace("pivotCache/", "pivotCache/_rels/") + ".rels"
    if links in book.namelist():
        for link in ElementTree.fromstring(book.read(links)):
            if link.get("Type", "").endswith("pivotCacheRecords"):
                return "xl/pivotCache/" + link.get("Target", "").rpartition("/")[2]
    return definition.replace("Definition", "Records")


def _value(cell: Element, items: list[str | None]) -> str | None:
    return items[int(cell.get("v", 0))] if cell.tag.endswith("}x") else cell.get("v")
