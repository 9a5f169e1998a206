"""Write parameters.md from the schemas that validate scenarios."""

from pathlib import Path
from typing import Literal, get_args, get_origin

import tomli_w
from pydantic import BaseModel

from microsim.files.tables.source import Source
from microsim.programmes.registry import PROGRAMMES, programme_class
from microsim.programmes.scenario import Scenario
from microsim.scenario.validation import tables_in
from microsim.settings import Plausible, PlausibleBesideIncome

PAGE = Path(__file__).with_name("parameters.md")
HEAD = ["| Key | Default | Plausible | Meaning |", "|---|---|---|---|"]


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
    return "`" + "".join(tomli_w.dumps({"x": value}).split())[2:].replace(",]", "]").replace(",", ", ") + "`"


def rows(schema, prefix="", inherited=()):
    for name, field in schema.model_fields.items():
        if name in inherited:
            continue
        table = next(tables_in(field.annotation), None)
        words = [
            field.title and f"{field.title}.",
            field.description or (table and (table.__doc__ or "").split("\n\n")[0]),
        ]
        if table and issubclass(table, Source):
            words.append("Takes the [keys of a file](#any-file).")
        elif not table and len(options := choices(field.annotation)) > 1:
            words.append("One of " + ", ".join(f"`{option}`" for option in options) + ".")
        meaning = " ".join(" ".join(filter(None, words)).split()).replace("|", "\\|")
        plausible = Plausible.of(field) or PlausibleBesideIncome.on(field) or ""
        yield f"| `{prefix}{name}` | {default_of(field)} | {plausible} | {meaning} |"
        if table:
            inside = ".NAME" if get_origin(field.annotation) is dict else ""
            yield from rows(table, f"{prefix}{name}{inside}.", Source.model_fields if issubclass(table, Source) else ())


def page():
    lines = ["# Scenario keys", "", "Generated from the schemas by `docs/write_parameters.py`. Rates are fractions."]
    lines += [
        "A value outside its plausible range is allowed, but raises a [doubt](doubts.md).",
        "",
        "## Every scenario",
        "",
        *HEAD,
        "| `extends` | | | The scenario that this one changes. |",
        "| `as_shipped` | | | Written by `init`: a record of the original, by which edits are marked as changed. |",
        *rows(Scenario),
    ]
    lines += ["", "## Any file", "", *HEAD, *rows(Source)]
    for name in PROGRAMMES:
        lines += [
            "",
            f"## Programme `{name}`",
            "",
            *HEAD,
            *rows(programme_class(name).schema, "", Scenario.model_fields),
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
