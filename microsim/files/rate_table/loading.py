"""From what the user named to one table: each file is read, and tables for different lives are joined."""

import pandas as pd

from microsim.errors import InputError, doubt
from microsim.files.publishers.soa.csv_export import is_csv_export, read_csv_export
from microsim.files.publishers.soa.parts import choose_table
from microsim.files.publishers.soa.xtbml import read_xtbml
from microsim.files.rate_table.lives import GROUPS, lives_named
from microsim.files.rate_table.lookup import AXES, RateTable
from microsim.files.rate_table.names import OneTable, RateFile, RateSource, file_named, labelled, real_file, split_part
from microsim.files.rate_table.rows import read_rates, read_scale
from microsim.files.tables.source import Source
from microsim.words import named

#: The settings that would change the rates. The rest only describe a layout, and may be meant for another table.
_NOT_FOR_SOA_FILES = ("where", "scale", "also", "sex", "holds")


def load_rate_table(source: RateSource, *, improvement: bool = False) -> RateTable:
    """One table, or several that each serve some lives.

    A table is a file, a DataFrame, or an SOA id (3265 or "soa:3265", and "soa:3123#2" for one part). Say whom each of
    several serves with a mapping, `{"M,NS": 3265}`, or as the command line does, "M,NS=soa:3265"; otherwise its name
    must say. The rates of an `improvement` scale may be negative, and may run by `year`.
    """
    sources = labelled(source)
    if not sources:
        raise InputError("No table was given. Name a file or an SOA id.")
    tables = [_checked(_load_one(one, improvement)) for _, one in sources]
    if len(tables) == 1 and not sources[0][0]:
        return tables[0]
    parts = []
    for (labels, _), table in zip(sources, tables, strict=True):
        rates = table.rates
        for group, value in (labels or lives_named(table.name)).items():
            rates = rates[rates[group] == value] if group in rates else rates.assign(**{group: value})
            if rates.empty:
                raise InputError(f"{table.name} has no rates for {group} {value}. Correct its label.")
        parts.append(rates)
    # A table that does not differ by a group serves every member of it.
    for group in [group for group in GROUPS if any(group in part for part in parts)]:
        given = [value for part in parts if group in part for value in part[group].unique()]
        members = pd.DataFrame({group: list(dict.fromkeys([*GROUPS[group], *given]))})
        parts = [part if group in part else part.merge(members, how="cross") for part in parts]
    name = "; ".join(table.name for table in tables)
    lives = pd.concat([part.reindex(columns=list(GROUPS)).astype(str).drop_duplicates() for part in parts])
    if lives.duplicated().any():
        raise InputError(f"Two of these tables serve the same lives: {name}. Label each, as in M,NS=FILE or F=FILE.")
    return _checked(RateTable(name, pd.concat(parts, ignore_index=True)))


def _load_one(source: OneTable, improvement: bool) -> RateTable:
    read = read_scale if improvement else read_rates
    if isinstance(source, pd.DataFrame):
        return RateTable("the rate table", read(source))
    given, part = split_part(file_named(source))
    path, part = real_file(given), part or (source.part if isinstance(source, RateFile) else None)
    is_xml = path.suffix.lower() in (".xml", ".xtbml")
    if not (is_xml or is_csv_export(path)):
        if part and path.is_file():
            raise InputError(f"{path} is not one of the SOA's files, so it has no part '{part}'. Leave that out.")
        return RateTable(path.name, read(source if isinstance(source, Source) else Source(file=path)))
    if isinstance(source, Source) and (unused := [name for name in _NOT_FOR_SOA_FILES if getattr(source, name)]):
        doubt(
            f"{given} is one of the SOA's files, which are read as they stand, and so without the "
            f"{named('setting', unused)}. To change its rates, save them as CSV."
        )
    file = read_xtbml(path) if is_xml else read_csv_export(path)
    name, rates = choose_table(file, str(given), part, improvement=improvement)
    if not improvement and (rates["q"] < 0).any():
        raise InputError(f"{path} has negative rates. Correct them.")
    return RateTable(name, rates.reset_index(drop=True))


def _checked(table: RateTable) -> RateTable:
    given = table.rates.reindex(columns=list(AXES)).notna().drop_duplicates()
    if given["duration"].duplicated().any() or (given.sum(axis=1) == 0).sum() not in (0, len(given)):
        raise InputError(
            f"{table.name}: the rates do not all run by the same axes. Give select rates an issue_age and a "
            "duration, and ultimate rates an age alone."
        )
    if not given.any(axis=None) and not table.groups and "year" not in table.rates:
        raise InputError(f"{table.name} has no column age, or issue_age and duration. Add or rename it.")
    return table
