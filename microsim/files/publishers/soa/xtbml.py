"""XTbML, the XML format of the Society of Actuaries' tables."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from microsim.errors import InputError
from microsim.files.publishers.soa.printed import AS_CSV, Part, Printed
from microsim.files.tables.limits import XML_LIMIT, check_unpacked_size


def read_xtbml(path: Path) -> Printed:
    check_unpacked_size(path, XML_LIMIT)
    try:
        root = ElementTree.parse(path).getroot()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except DefusedXmlException:
        raise InputError(f"{path} declares XML entities, which XTbML does not use. Download it again.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Download it again.") from None
    if root is None or not (tables := root.findall("{*}Table")):
        raise InputError(f"{path} has no <Table>, so it is not XTbML. {AS_CSV}")
    name, identity, content = (_text(root, tag) for tag in ("TableName", "TableIdentity", "ContentType"))
    return Printed(name or path.name, identity, content, [_part(table) for table in tables])


def _text(element: Element, tag: str) -> str:
    return " ".join(element.findtext(f".//{{*}}{tag}", "").split())


def _part(table: Element) -> Part:
    axes = table.findall(".//{*}AxisDef")
    # British tables declare a second axis that has one place, and do not repeat it beside each value.
    only = _text(axes[1], "MinScaleValue") if len(axes) > 1 else ""
    cells: list[tuple[str, ...]] = []
    for outer in table.iterfind("{*}Values/{*}Axis"):
        for cell in outer.iterfind(".//{*}Y"):
            places = (outer.get("t", ""), cell.get("t", "")) if "t" in outer.attrib else (cell.get("t", ""), only)
            if value := (cell.text or "").strip():
                cells.append((*(places if len(axes) > 1 else [cell.get("t", "")]), value))
    names = [_text(axis, "AxisName") or axis.get("id", "") for axis in axes]
    return Part(_text(table, "TableDescription"), names, _text(table, "ScalingFactor"), cells)
