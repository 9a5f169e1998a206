"""`microsim estimate WHAT`: the enrollment projection's assumptions, from a planner's own records."""

from pathlib import Path
from typing import Annotated, Any

import typer

from microsim.cli import options
from microsim.cli.source_options import Read, sources_of
from microsim.cli.terminal import print_paragraph
from microsim.errors import InputError

commands = typer.Typer(
    help="Estimate assumptions from your own records: of enrollment, or of care.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


def register(app: typer.Typer) -> None:
    app.add_typer(commands, name="estimate")


def _file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


_MASTER_FILE = "The master enrollment file."
_SNAPSHOTS = "Each enrollee's level and county on each 30 September."
_SECTORS = "Each county's region, as `estimate sectors` writes it."
Records = Annotated[Path, typer.Argument(metavar="RECORDS", help=_MASTER_FILE)]
MaybeRecords = Annotated[Path | None, _file(_MASTER_FILE)]
MaybeSnapshots = Annotated[Path | None, _file(_SNAPSHOTS)]
MaybeSectors = Annotated[Path | None, _file(_SECTORS)]
Scenario = Annotated[
    str | None, typer.Option("--scenario", metavar="SCENARIO", help="Take veterans by level from its VetPop and proxy.")
]
SplitSeed = Annotated[int, typer.Option(metavar="S", help="For splitting level 1 where the rating is unknown.")]


def _estimate(
    what: str, out: Path | None, overwrite: bool, read: list[str] | None, files: dict[str, Any], **settings: Any
) -> None:
    """Call the function named `what` with each of `files` as a Source, and with the `settings` that were given."""
    from microsim.api import estimate

    sources = dict(zip(files, sources_of(read, **files), strict=True)) if files else {}
    given = {name: value for name, value in settings.items() if value is not None}
    folder = out or options.default_folder(what.replace("_", "-"))
    done = getattr(estimate, what)(**sources, **given, out=folder, overwrite=overwrite)
    for line in done.summary:
        print_paragraph(line)
    print_paragraph(f"Wrote to {folder}: {', '.join(f'{name}.csv' for name in done.tables)} and account.txt.")


def _named(assignments: list[str] | None, option: str, example: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for assignment in assignments or []:
        name, equals, value = (part.strip() for part in assignment.partition("="))
        if not (name and equals) or name in named:
            raise InputError(f"{option} {assignment}: write it as in {option} {example}, once for each name.")
        named[name] = value
    return named


def _points(level: str, text: str) -> dict[int, float]:
    try:
        return {int(age): float(factor) for age, factor in (point.split(":") for point in text.split(",") if point)}
    except ValueError:
        raise InputError(f"--adjust {level}={text}: write it as ages and factors, as in 1=19:2,84:0.75.") from None


@commands.command()
def history(
    veterans: Annotated[int | None, typer.Option(metavar="N", help="How many people. By default, 400,000.")] = None,
    seed: options.Seed = None,
    faults: Annotated[bool, typer.Option(help="Whether the records have the faults of real ones.")] = True,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Make up an enrollment history, to try the other commands on."""
    _estimate("history", out, overwrite, None, {}, veterans=veterans, seed=seed, faults=faults)


@commands.command()
def sectors(
    adjacency: Annotated[Path, _file("The Census Bureau's adjacency file, or a table of county, neighbor.")],
    counties: Annotated[
        Path | None, typer.Argument(metavar="[COUNTIES]", help="Counties and their submarkets. By default, VetPop's.")
    ] = None,
    vetpop: Annotated[Path | None, _file("VetPop by county, to count veterans from.")] = None,
    records: MaybeRecords = None,
    year: Annotated[int | None, typer.Option(metavar="Y", help="The year in which to count.")] = None,
    overrides: Annotated[Path | None, _file("Your own choices, as county, region.")] = None,
    scale: Annotated[float, typer.Option(metavar="X", help="Multiplies all the size limits.")] = 1.0,
    read: Read = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Consolidate counties into sectors, and list the cases that need judgment."""
    files = {"counties": counties, "adjacency": adjacency, "vetpop": vetpop, "records": records, "overrides": overrides}
    _estimate("sectors", out, overwrite, read, files, year=year, scale=scale)


@commands.command()
def enrollees(
    records: Records,
    year: Annotated[int, typer.Option(metavar="Y", help="The fiscal year at whose end to count.")],
    sectors: MaybeSectors = None,
    snapshots: MaybeSnapshots = None,
    years: Annotated[int, typer.Option(metavar="N", help="How many fiscal years of exposure.")] = 4,
    seed: SplitSeed = 0,
    read: Read = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Starting counts and monthly exposure, from a master enrollment file."""
    files = {"records": records, "sectors": sectors, "snapshots": snapshots}
    _estimate("enrollees", out, overwrite, read, files, year=year, years=years, seed=seed)


@commands.command()
def disability(
    compensation: Annotated[Path, typer.Argument(metavar="FILE", help="VA's recipients by county, or one row each.")],
    scenario: Annotated[str, typer.Option("--scenario", metavar="SCENARIO", help="Take its VetPop and enrollees.")],
    year: Annotated[int, typer.Option(metavar="Y", help="The fiscal year at whose end the recipients were counted.")],
    sectors: Annotated[Path | None, _file(f"{_SECTORS} By default, the scenario's.")] = None,
    records: MaybeRecords = None,
    users: Annotated[Path | None, _file("Past users of VA's care, with the columns of the recipients.")] = None,
    deaths: Annotated[Path | None, _file("Veterans' deaths, as person_id, death_date.")] = None,
    full_credibility: Annotated[float, typer.Option(metavar="N", help="Recipients that stand on their own.")] = 384,
    read: Read = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Shares, regional factors and known veterans of levels 1 to 3, from compensation records."""
    files = {"compensation": compensation, "sectors": sectors, "records": records, "users": users, "deaths": deaths}
    _estimate(
        "disability", out, overwrite, read, files, scenario=scenario, year=year, full_credibility=full_credibility
    )


@commands.command()
def mortality(
    exposure: Annotated[Path, typer.Argument(metavar="EXPOSURE", help="As `estimate enrollees` writes it.")],
    table: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TABLE", help="A further candidate: files or SOA ids, joined by +.")
    ] = None,
    use: Annotated[
        list[str] | None, typer.Option(metavar="LEVEL=NAME", help="A level's table: a candidate, best or custom.")
    ] = None,
    adjust: Annotated[
        list[str] | None, typer.Option(metavar="LEVEL=AGE:X,...", help="A level's factors by age: 1=19:2,84:0.75.")
    ] = None,
    reference: Annotated[Path | None, _file("Mortality by disability status. By default, VetPop's.")] = None,
    officer_share: Annotated[
        float | None, typer.Option(metavar="X", help="For blending ranks. By default, 0.08.")
    ] = None,
    youngest: Annotated[int, typer.Option(metavar="AGE", help="The first age studied.")] = 19,
    oldest: Annotated[int, typer.Option(metavar="AGE", help="The last age studied.")] = 98,
    keep_month: Annotated[list[str] | None, typer.Option(metavar="YYYY-MM", help="Use a flagged month.")] = None,
    drop_month: Annotated[list[str] | None, typer.Option(metavar="YYYY-MM", help="Leave out a month.")] = None,
    sectors: MaybeSectors = None,
    visn_group: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VISN,...", help="VISNs that share their regional factors.")
    ] = None,
    read: Read = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Review the months, fit tables, and write the study basis and the final one."""
    tables = _named(table, "--table", "vbt=soa:3265")
    groups = _named(visn_group, "--visn-group", "A=06,07,09")
    _estimate(
        "mortality",
        out,
        overwrite,
        read,
        {"exposure": exposure, "reference": reference, "sectors": sectors},
        tables={name: text if Path(text).is_file() else text.split("+") for name, text in tables.items()},
        use=_named(use, "--use", "5=best"),
        adjust={level: _points(level, text) for level, text in _named(adjust, "--adjust", "1=19:2,84:0.75").items()},
        officer_share=officer_share,
        youngest=youngest,
        oldest=oldest,
        keep_months=keep_month,
        drop_months=drop_month,
        visn_groups={name: [visn.strip() for visn in text.split(",")] for name, text in groups.items()},
    )


@commands.command()
def priority_transitions(
    records: MaybeRecords = None,
    snapshots: MaybeSnapshots = None,
    scenario: Scenario = None,
    shares: Annotated[Path | None, _file("Or your own count of veterans by single age and priority level.")] = None,
    mortality: Annotated[Path | None, _file("Monthly death rates, as `estimate mortality` writes them.")] = None,
    sectors: MaybeSectors = None,
    seed: SplitSeed = 0,
    read: Read = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """One-year matrices from snapshots, and long-term net rates from priority shares."""
    files = {"records": records, "snapshots": snapshots, "shares": shares, "mortality": mortality, "sectors": sectors}
    _estimate("priority_transitions", out, overwrite, read, files, scenario=scenario, seed=seed)


@commands.command()
def migration(
    records: Records,
    snapshots: Annotated[Path, _file(_SNAPSHOTS)],
    sectors: Annotated[Path, _file(_SECTORS)],
    year: Annotated[list[int] | None, typer.Option(metavar="Y", help="A fiscal year whose moves to use.")] = None,
    full_credibility: Annotated[float, typer.Option(metavar="N", help="The moves that stand on their own.")] = 30,
    read: Read = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Emigration rates and destination shares, by sector and age group."""
    files = {"records": records, "snapshots": snapshots, "sectors": sectors}
    _estimate("migration", out, overwrite, read, files, years=year, full_credibility=full_credibility)


@commands.command()
def enrollment_rates(
    monthly: Annotated[Path, typer.Argument(metavar="MONTHLY", help="As `estimate enrollees` writes it.")],
    start: Annotated[str, typer.Option(metavar="YYYY-MM", help="The window's first month.")],
    end: Annotated[str, typer.Option(metavar="YYYY-MM", help="Its last month.")],
    scenario: Scenario = None,
    veterans: Annotated[Path | None, _file("Or your own count of all veterans by level, each 30 September.")] = None,
    sectors: MaybeSectors = None,
    full_credibility: Annotated[float, typer.Option(metavar="N", help="New enrollees that stand on their own.")] = 384,
    first_year_change: Annotated[bool, typer.Option(help="Count new enrollees in the level where they settle.")] = True,
    transitions: Annotated[Path | None, _file("One-year moves, for months that lack settled_enrollees.")] = None,
    read: Read = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Monthly enrollment rates over a window, blended from sector to nation."""
    files = {"monthly": monthly, "veterans": veterans, "sectors": sectors, "transitions": transitions}
    settings = {"start": start, "end": end, "scenario": scenario, "full_credibility": full_credibility}
    _estimate("enrollment_rates", out, overwrite, read, files, **settings, first_year_change=first_year_change)
