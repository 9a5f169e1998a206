"""The columns of a file of people, and which of the file's own make up each."""

from collections.abc import Sequence
from dataclasses import replace

from microsim.errors import InputError, suggest
from microsim.files.tables.header import key_of
from microsim.files.tables.table import Field, Table, read_table
from microsim.life.survey.presets import PRESETS
from microsim.life.survey.source import SurveySource

WORK_STATES = ("employed", "unemployed", "inactive", "retired")
RELATIONSHIPS = ("householder", "partner", "child", "parent", "other", "institution")
AMOUNTS = ("income", "earnings", "pension")
#: The columns that only the life course needs.
LIFE_COLUMNS = ("earnings", "pension", "work", "children", "relationship", "partner_id")
#: The age column once more, as text, in which "85+" is not yet 85.
AGE_AS_WRITTEN = "age as written"


def _fields(care_states: Sequence[str]) -> list[Field]:
    return [
        Field("household_id", "id"),
        Field("person_id", "id", required=False),
        # A negative age is a survey's code, which is refused later with advice of its own.
        Field("age", "age", minimum=-99, plausible=(-99, 115)),
        Field("sex", "sex"),
        Field("year", "text", required=False, allow_empty=True, aliases=("wave", "survey_year")),
        Field("weight", "number", required=False, minimum=0),
        Field("care", "code", required=False, choices=care_states),
        Field("credits", "integer", required=False, allow_empty=True, minimum=0, plausible=(0, 80)),
        Field("region", "text", required=False),
        *(Field(name, "number", required=False, allow_empty=True) for name in AMOUNTS),
        Field("work", "code", required=False, allow_empty=True, choices=WORK_STATES),
        Field("children", "integer", required=False, allow_empty=True, minimum=0, plausible=(0, 25)),
        Field("relationship", "code", required=False, allow_empty=True, choices=RELATIONSHIPS),
        Field("partner_id", "id", required=False, allow_empty=True),
    ]


def read_columns(
    source: SurveySource, care_states: Sequence[str], life_columns: Sequence[str]
) -> tuple[Table, dict[str, list[str]]]:
    """The file's table, and for each amount that it has, the table's columns that add up to it.

    Of `LIFE_COLUMNS`, those are read that are asked for here, or by the user's settings.
    """
    every, preset = _fields(care_states), PRESETS[source.preset]
    optional = [field.name for field in every if not field.required]
    if unknown := [name for name in source.ignore if name not in optional]:
        raise InputError(f"population.ignore has '{unknown[0]}'. {suggest(unknown[0], optional)}")
    columns = {key_of(ours): ours for ours in source.columns}
    codes = {key_of(name): dict(meanings) for name, meanings in source.codes.items()}
    asked = {*map(key_of, (*life_columns, *preset.names, *preset.sums)), *columns, *codes}
    mapping, parts = dict(source.columns), {}
    fields: list[Field] = []
    for field in every:
        name, key = field.name, key_of(field.name)
        if name in source.ignore or (name in LIFE_COLUMNS and key not in asked):
            continue
        theirs = source.columns.get(columns.get(key, ""), "")
        if name in AMOUNTS and " + " in theirs:
            del mapping[columns[key]]
            summed = [replace(field, name=part.strip(), required=True) for part in theirs.split(" + ")]
        elif name in preset.sums and not theirs:
            summed = [replace(field, name=part) for part in preset.sums[name]]
        else:
            summed = [field if theirs else replace(field, aliases=(*field.aliases, *preset.names.get(name, ())))]
            if name in preset.codes and not theirs:
                given = [codes.pop(key_of(each), {}) for each in (name, *summed[0].aliases)]
                codes[key] = {code: means for each in (preset.codes[name], *given) for code, means in each.items()}
        if summed[0].name != name and key in codes:
            shared = codes.pop(key)
            codes |= {key_of(part.name): shared | codes.get(key_of(part.name), {}) for part in summed}
        fields += [part for part in summed if all(part.name != other.name for other in fields)]
        parts[name] = [part.name for part in summed]
    age = next(field for field in fields if field.name == "age")
    fields.append(Field(AGE_AS_WRITTEN, "text", required=False, allow_empty=True, aliases=("age", *age.aliases)))
    written = {key_of(name): name for name in source.codes}
    settings = {"columns": mapping, "codes": {written.get(key, key): meanings for key, meanings in codes.items()}}
    table = read_table(source.model_copy(update=settings), fields)
    found = {name: [part for part in parts.get(name, ()) if part in table.frame] for name in AMOUNTS}
    return table, {name: some for name, some in found.items() if some}
