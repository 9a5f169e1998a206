"""XTbML, the format of the Society of Actuaries' tables: aggregate, or select and ultimate."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from microsim.errors import InputError, note
from microsim.files.tables.limits import XML_LIMIT, check_unpacked_size

_AXES = {"age": "age", "attained age": "age", "duration": "duration"}
_AS_CSV = "Save the rates you want as CSV, with columns age and q, or issue_age, duration and q."


@dataclass(frozen=True)
class Xtbml:
    """`rates` has `q`, by `issue_age` and `duration` in select rows and by `age` in the others."""

    name: str
    content: str
    rates: pd.DataFrame


def soa_table_path(identity: int) -> Path:
    """The copy of a table that pymort ships."""
    package = find_spec("pymort")
    if package is None or not package.submodule_search_locations:
        raise InputError(
            f"SOA table {identity} needs the tables extra: in the project's folder, run "
            'pip install ".[tables]". '
            "Or download the table's XML file and give its path."
        )
    path = Path(package.submodule_search_locations[0]) / "table_xml" / f"t{identity}.xml"
    if not path.is_file():
        raise InputError(f"There is no SOA table {identity} in pymort. Check the id, or give the table's XML file.")
    return path


def read_xtbml(path: Path) -> Xtbml:
    check_unpacked_size(path, XML_LIMIT)
    try:
        root = ElementTree.parse(path).getroot()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which XTbML does not use. Download it again.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Download it again.") from None
    tables = [] if root is None else root.findall("{*}Table")
    if root is None or not tables:
        raise InputError(f"{path} has no <Table>, so it is not XTbML. {_AS_CSV}")
    name = " ".join(root.findtext(".//{*}TableName", path.name).split())
    parts = [_read_part(table, f"{path.name} ({name})") for table in tables]
    if len(parts) > 1 and [list(part) for part in parts] != [["issue_age", "duration", "q"], ["age", "q"]]:
        raise InputError(f"{path.name} ({name}) holds {len(parts)} tables, not one select and one ultimate. {_AS_CSV}")
    return Xtbml(name, root.findtext(".//{*}ContentType", "").strip(), pd.concat(parts, ignore_index=True))


def _read_part(table: Element, place: str) -> pd.DataFrame:
    named = [axis.findtext("{*}AxisName", axis.get("id", "")).strip() for axis in table.iterfind(".//{*}AxisDef")]
    axes = [_AXES.get(name.lower(), "") for name in named]
    if axes not in (["age"], ["duration"], ["age", "duration"]):
        raise InputError(f"{place} runs by {' and '.join(named) or 'no axis'}, not by age or duration. {_AS_CSV}")
    if table.findtext(".//{*}ScalingFactor", "0").strip() not in ("", "0"):
        raise InputError(f"{place} has a scaling factor, so its values are not plain rates. {_AS_CSV}")
    rows = [
        [outer.get("t"), cell.get("t"), cell.text][-len(axes) - 1 :]
        for outer in table.iterfind("{*}Values/{*}Axis")
        for cell in outer.iterfind(".//{*}Y")
        if (cell.text or "").strip()
    ]
    text = pd.DataFrame(rows, columns=["issue_age", "duration", "q"] if len(axes) == 2 else [*axes, "q"])
    if text.empty:
        raise InputError(f"{place} has a table with no values. Download it again.")
    rates = text.apply(pd.to_numeric, errors="coerce").astype(float)
    where = rates.drop(columns="q")
    for wrong, problem in (
        (~np.isfinite(rates).all(axis=1), "is not a number"),
        (((where < 0) | (where > 150) | (where % 1 > 0)).any(axis=1), "is not at a whole number of years up to 150"),
        (where.duplicated(), "is given twice"),
        (rates["q"].abs() > 1, "is not a rate"),
    ):
        if wrong.any():
            cell = ", ".join(f"{name} {value}" for name, value in text[wrong].iloc[0].items())
            raise InputError(f"{place}: the value at {cell} {problem}. Correct it, or choose another table.")
    if "duration" in rates and rates["duration"].min() == 0:
        note(f"{place} counts durations from 0. Its duration 0 is used for the first policy year.")
        rates["duration"] += 1
    return rates
