"""`--read KEY=VALUE`: the settings of a `Source`, for commands that take files of data.

One file:      `source = source_of(file, read)`
Several files: `deaths, exposures = sources_of(read, file=file, exposures=exposures)`
"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from microsim.errors import InputError, suggest

if TYPE_CHECKING:
    from microsim.files.tables.source import Source

Read = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="How to read the file, as in sheet=Data, columns.age=Alter, codes.sex.1=M, where.name=Japan, "
        "scale.q=0.001, also=men.csv, date_order=day-first, decimal=, percent=q or encoding=cp1252. For the file of "
        "another option, put its name first: exposures.sheet=Data.",
    ),
]

# For each setting with parts: how many names follow it, and an example.
_PARTS = {
    "columns": (1, "columns.age=Alter"),
    "codes": (2, "codes.sex.1=M"),
    "where": (1, "where.name=Japan"),
    "scale": (1, "scale.q=0.001"),
}


def source_of(file: Path | str, read: list[str] | None) -> "Source":
    """The only file of a command, with its `--read` settings."""
    return _source(Path(file), [_split(assignment) for assignment in read or []], scope="")


def sources_of(read: list[str] | None, **files: Path | str | None) -> list[Any]:
    """A `Source` for each file in order, or None where the file is None.

    Name each file as its option is named. A setting that starts with no such name belongs to the first file.
    """
    from microsim.files.tables.source import Source

    first = next(iter(files))
    settings: dict[str, list[tuple[str, str]]] = {name: [] for name in files}
    for key, value in map(_split, read or []):
        head, _, rest = key.partition(".")
        name = head.replace("-", "_")
        if name not in files or not rest:
            if name not in Source.model_fields:
                known = [*_setting_names(), *list(files)[1:]]
                raise InputError(f"--read {key}: no setting or file is called '{head}'. {suggest(head, known)}")
            name, rest = first, key
        if files[name] is None:
            raise InputError(f"--read {key}: there is no such file. Give --{name.replace('_', '-')} too.")
        settings[name].append((rest, value))
    return [
        None if file is None else _source(Path(file), settings[name], "" if name == first else name.replace("_", "-"))
        for name, file in files.items()
    ]


def with_settings(given: list[str] | None, source: Any) -> Any:
    """For a repeated option, as in `--table M=men.csv --table F=women.csv`: each file has the settings of `source`."""
    each = [source.model_copy(update={"file": Path(text)}) for text in given or []]
    return each[0] if len(each) == 1 else each or None


def _split(assignment: str) -> tuple[str, str]:
    key, equals, value = assignment.partition("=")
    if not (equals and key.strip()):
        raise InputError(f"--read {assignment}: write it as KEY=VALUE, as in --read sheet=Data.")
    return key.strip(), value.strip()


def _setting_names() -> list[str]:
    from microsim.files.tables.source import Source

    return [name for name in Source.model_fields if name != "file"]


def _source(file: Path, settings: list[tuple[str, str]], scope: str) -> "Source":
    from pydantic import ValidationError

    from microsim.files.tables.source import Source

    try:
        return Source(file=file, **_values(settings)).scoped(scope)
    except ValidationError as error:
        fault = error.errors()[0]
        key = ".".join(part for part in fault["loc"] if isinstance(part, str))
        raise InputError(f"--read {key}={fault['input']}: {fault['msg']}.") from None


def _values(settings: list[tuple[str, str]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    further: list[tuple[str, list[tuple[str, str]]]] = []
    for key, value in settings:
        head, _, rest = key.partition(".")
        if head == "also":
            # also=FILE names a further file, and also.KEY=VALUE is a setting of the last one named.
            if not rest:
                further.append((value, []))
            elif further:
                further[-1][1].append((rest, value))
            else:
                raise InputError(f"--read {key}: name the file first, as in --read also=men.csv.")
            continue
        name = head.replace("-", "_")
        if name not in _setting_names():
            raise InputError(f"--read {key}: no setting is called '{head}'. {suggest(head, _setting_names())}")
        count, example = _PARTS.get(name, (0, f"{name}=VALUE"))
        # A code may itself hold a dot, so the last part takes all that is left.
        parts = key.split(".", max(count, 1))[1:]
        if len(parts) != count:
            raise InputError(f"--read {key}={value}: write it as in --read {example}.")
        if name == "percent":
            values.setdefault(name, []).extend(column.strip() for column in value.split(","))
            continue
        if name == "where":
            values.setdefault(name, {}).setdefault(parts[0], []).append(value)
            continue
        *parents, last = name, *parts
        table = values
        for parent in parents:
            table = table.setdefault(parent, {})
        if table.setdefault(last, value) != value:
            raise InputError(f"--read {key} is given twice, as '{table[last]}' and '{value}'. Keep one.")
    return values | {"also": [{"file": Path(file).expanduser(), **_values(own)} for file, own in further]}
