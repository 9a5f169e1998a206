"""Write parameters.md from the schemas that validate scenarios."""

import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel

from microsim.calibration.yearly_tables import YearlySource
from microsim.files.rate_table.names import RateFile
from microsim.files.tables.source import Source
from microsim.programmes.fund.settings import FundScenario
from microsim.programmes.on_life import LifeScenario
from microsim.programmes.registry import PROGRAMMES, programme_class
from microsim.programmes.scenario import Scenario
from microsim.scenario.validation import tables_in
from microsim.settings import NO_LIMIT, Plausible, PlausibleBesideIncome

PAGE = Path(__file__).with_name("parameters.md")
OPENING = """# Scenario keys

This page is generated from the schemas by `docs/write_parameters.py`. Rates are fractions. A value outside its
plausible range is allowed, but raises a [doubt](your-data.md#doubts). Keys that several tables share are listed once,
and the others link to them.
"""
#: The kinds of file, each with its section and the words by which a key refers to it.
FILES = {
    Source: ("Any file", "A [file](#any-file)."),
    YearlySource: ("Yearly files", "A [yearly file](#yearly-files)."),
    RateFile: ("Rate tables", "A [rate table](#rate-tables)."),
}
#: These two are read before a scenario is validated, so no schema has them.
LOADING = [
    "| `extends` | | The scenario that this one changes. |",
    "| `as_shipped` | | Written by `init`: a record of the original, by which edits are marked as changed. |",
]


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return list(dict.fromkeys(choice for argument in get_args(annotation) for choice in choices(argument)))


def default_of(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, BaseModel) or value in ("", [], {}, ()):
        return ""
    if isinstance(value, dict):
        return "`{" + ", ".join(f"{key} = {inner}" for key, inner in value.items()) + "}`"
    if value == NO_LIMIT:
        return "no limit"
    return f"`{json.dumps(value)}`"


def row(key, field, table, pointer):
    words = [field.title and f"{field.title}.", field.description or (table and (table.__doc__ or "").split("\n\n")[0])]
    if pointer:
        words.append(pointer)
    elif not table and len(options := choices(field.annotation)) > 1:
        words.append("One of " + ", ".join(f"`{option}`" for option in options) + ".")
    if plausible := Plausible.of(field) or PlausibleBesideIncome.on(field):
        words.append(f"Plausible: {plausible}.")
    meaning = " ".join(" ".join(filter(None, words)).split()).replace("|", "\\|")
    return f"| `{key}` | {default_of(field)} | {meaning} |"


def listed_base(schema, pointers):
    """The nearest class whose keys are on the page already."""
    return next((base for base in schema.__mro__ if base in pointers), None)


def rows(schema, base, pointers, section, prefix=""):
    """The keys that `schema` adds to `base`, or changes. Each table that is listed joins `pointers`."""
    inherited = base.model_fields if base else {}
    for name, field in schema.model_fields.items():
        if name in inherited and repr(inherited[name]) == repr(field):
            continue
        table = next(tables_in(field.annotation), None)
        shared = table and listed_base(table, pointers)
        yield row(prefix + name, field, table, pointers.get(shared))
        if table:
            inside = ".NAME" if get_origin(field.annotation) is dict else ""
            added = list(rows(table, shared, pointers, section, f"{prefix}{name}{inside}."))
            if added:
                pointers[table] = f"Has the keys of `{prefix}{name}` in {section}."
            yield from added


def page():
    sections = {schema: title for schema, (title, _) in FILES.items()}
    sections |= {Scenario: "Every scenario", LifeScenario: "The life course", FundScenario: "Any fund"}
    sections |= {programme_class(name).schema: f"Programme `{name}`" for name in PROGRAMMES}
    lines, links, pointers = [OPENING], {}, {schema: words for schema, (_, words) in FILES.items()}
    for schema, title in sections.items():
        base = listed_base(schema, links)
        links[schema] = f"[{title.lower()}](#{title.lower().replace(' ', '-').replace('`', '')})"
        lines += [f"## {title}\n", *([f"These are added to the keys of {links[base]}.\n"] if base else [])]
        lines += ["| Key | Default | Meaning |", "|---|---|---|", *(LOADING if schema is Scenario else [])]
        lines += [*rows(schema, base, pointers, links[schema]), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
