"""What a mortality file holds: told by a setting, or else by its headings, its title or the size of its figures."""

import re
from dataclasses import replace

from microsim.calibration.demography.bands import (
    AGE,
    ANY_YEAR,
    SEX,
    bands_of,
    one_kind,
    read_by_age,
    widths_of,
)
from microsim.errors import InputError, doubt, note
from microsim.files.tables.labels import band_limits
from microsim.files.tables.opening import TableSource, look_at, settings_of
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table

_FIELDS = {
    "probabilities": Field("q", "fraction", aliases=("qx",)),
    "band-probabilities": Field("nqx", "fraction", aliases=("5qx",)),
    "central-rates": Field("m", "number", minimum=0, aliases=("mx", "nmx", "central_rate", "death_rate")),
    "deaths": Field("deaths", "number", minimum=0),
    "exposures": Field("exposure", "number", minimum=0, aliases=("exposures",)),
}
#: In order, since "death rates" has "death" in it.
_TITLES = {
    "probabilities": r"probabilit|probdeath|wahrscheinlichkeit|\bq\(?x\b",
    "central-rates": r"death ?rates?|central (death |mortality )?rates?|\bm\(?x\b",
    "exposures": r"\bexposures?\b",
    "deaths": r"\bdeaths\b(?! per)",
}
#: A central rate passes 1 only among the very old.
_VERY_OLD = 95


def read_figures(source: TableSource, *, with_exposures: bool) -> tuple[str, Table]:
    """What the file holds, and its rows."""
    kind, present = _declared(source, with_exposures)
    if kind is None and with_exposures:
        table = _read(source, "deaths", present)
        figures = table.frame["deaths"].dropna()
        if figures.median() >= 1 or figures.max() > 10 or (figures % 1 == 0).all():
            return "deaths", table
        advice = settings_of(source).advice("holds", "central-rates")
        doubt(
            f"{table.place}: the figures are too small for deaths, and were read as central death rates. If that is "
            f"right, set {advice}. If not, set it to probabilities or deaths."
        )
        return "central-rates", table
    if kind is None:
        return _by_size(source)
    table = _read(source, kind, present)
    both = kind.endswith("probabilities") and "central-rates" in present and not settings_of(source).holds
    if both and max(widths_of(list(bands_of(table, source).values())[:-1]), default=1) > 1:
        # An abridged life table has both, and only its rates are for one year.
        return "central-rates", _read(source, "central-rates", present)
    return kind, table


def read_exposures(source: TableSource) -> Table:
    kind, present = _declared(source, with_exposures=False)
    if kind not in (None, "exposures") and "exposures" not in present:
        raise InputError(f"{settings_of(source).file} holds {kind}, and not exposures. Are the two files swapped?")
    return read_by_age(source, _FIELDS["exposures"])


def has_exposures(source: TableSource) -> bool:
    return "exposures" in _declared(source, with_exposures=False)[1]


def _declared(source: TableSource, with_exposures: bool) -> tuple[str | None, list[str]]:
    """The kind that the file or the user names, and the kinds that have a column."""
    if isinstance(source, Source) and source.also:
        one_kind(source, lambda file: _declared(file, with_exposures)[0] or "figures of no stated kind")
        source = source.files()[0]
    settings = settings_of(source)
    opened, columns = look_at(source, [ANY_YEAR, SEX, AGE, *_FIELDS.values()])
    if re.search(r"\(cohort \d", opened.title):
        raise InputError(f"{opened.sheet.place} is by year of birth. Download the period table, by calendar year.")
    present = [kind for kind, field in _FIELDS.items() if field.name in columns]
    # A wide table may say it in its headings, as q_male and mx_2019 do. A lone m there is a man.
    words = {word for name in opened.names for word in re.findall(r"[a-z]+", name.casefold())} - {"m"}
    if "central-rates" in present and "sex" not in columns and {"f", "female", "w"} & words:
        present.remove("central-rates")
    across = [kind for kind, field in _FIELDS.items() if words & {field.name, *field.aliases}]
    chosen = " ".join(str(value) for value in settings.where.values())
    said = f"{opened.title} {chosen}".casefold()
    titled = [kind for kind, pattern in _TITLES.items() if re.search(pattern, said)]
    named = present or across
    kind = "deaths" if with_exposures and "deaths" in named else next(iter(named or titled), None)
    if kind == "central-rates" and not (named or settings.holds or opened.publisher or "central" in said):
        # People also say "death rates" of probabilities.
        advice = settings.advice("holds", "probabilities")
        note(f"{opened.sheet.place}: by its title it holds central rates. If they are probabilities, set {advice}.")
    return settings.holds or kind, present


def _read(source: TableSource, kind: str, present: list[str]) -> Table:
    field = _FIELDS[kind]
    if kind not in present:
        # Whatever the figures are, their column may be headed by the name of a rate, and settings may call them so.
        rates = [_FIELDS[other] for other in present[:1]] or [_FIELDS["probabilities"]]
        field = replace(field, aliases=(*field.aliases, *(n for each in rates for n in (each.name, *each.aliases))))
        if kind == "central-rates" and not present:
            # So that a column headed M is the men's.
            field = replace(field, name="mx")
    return read_by_age(source, field, "mortality")


def _by_size(source: TableSource) -> tuple[str, Table]:
    try:
        return "probabilities", _read(source, "probabilities", [])
    except InputError as error:
        try:
            table = _read(source, "central-rates", [])
        except InputError:
            raise error from None
        above = table.frame[table.frame["mx"] > 1]
        if above.empty or min((band_limits(age) or (0, 0))[0] for age in above["age"]) < _VERY_OLD:
            raise
        note(f"{table.place}: its figures pass 1 at the oldest ages only, so they were read as central rates.")
        return "central-rates", table
