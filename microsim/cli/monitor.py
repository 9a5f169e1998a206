"""`microsim monitor`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from microsim.cli import options
from microsim.cli.source_options import Read, sources_of, with_settings
from microsim.cli.terminal import print_paragraph, print_table, progress_bar
from microsim.words import counted

_CELLS_SHOWN = 10


def register(app: typer.Typer) -> None:
    app.command()(monitor)


def _option(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


def monitor(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An ILEC file, `example`, or with --table a census.")],
    out: options.Out = None,
    table: Annotated[
        list[str] | None,
        _option("--table", "TABLE", "A CSV or XTbML file, or soa:3265. For some lives only: M,NS=TABLE. Repeatable."),
    ] = None,
    start: Annotated[str | None, _option("--start", "DATE", "The first day or year. A census needs it.")] = None,
    end: Annotated[str | None, _option("--end", "DATE", "The last day or year. A census needs it.")] = None,
    decrement: Annotated[str | None, _option("--decrement", "NAME", "The exit to test: death by default.")] = None,
    age_basis: Annotated[
        str | None, _option("--age-basis", "BASIS", "last or nearest. By default as the table is named, or else last.")
    ] = None,
    improvement: Annotated[
        list[str] | None, _option("--improvement", "SCALE", "A yearly rate, or a scale given as --table is.")
    ] = None,
    base_year: Annotated[int | None, _option("--base-year", "YEAR", "The year that improvement runs from.")] = None,
    weight: Annotated[str | None, _option("--weight", "COLUMN", "A census's column of amounts.")] = None,
    skip_bad: Annotated[bool, _option("--skip-bad", None, "Count and leave out faulty policies.")] = False,
    factors: Annotated[Path | None, _option("--factors", "FILE", "Apply the factors.csv of an earlier review.")] = None,
    measure: Annotated[str | None, _option("--measure", "NAME", "amount (the default) or count.")] = None,
    without_improvement: Annotated[bool, _option("--without-improvement", None, "Test the unimproved table.")] = False,
    level: Annotated[float, _option("--level", "P", "The confidence level of the intervals.")] = 0.95,
    tolerance: Annotated[float, _option("--tolerance", "R", "The relative error of a fully credible cell.")] = 0.05,
    interval: Annotated[str, _option("--interval", "NAME", "The interval that decides: normal or gamma.")] = "normal",
    trigger: Annotated[str, _option("--trigger", "NAME", "Weigh by cells, exposure, actual or expected.")] = "cells",
    threshold: Annotated[float, _option("--threshold", "P", "The share that must pass.")] = 0.95,
    all_cells: Annotated[bool, _option("--all-cells", None, "Also test cells that are not fully credible.")] = False,
    max_duration: Annotated[int, _option("--max-duration", "N", "Leave out later policy years.")] = 36,
    min_issue_age: Annotated[int, _option("--min-issue-age", "N", "Leave out younger issue ages.")] = 18,
    keep_post_level: Annotated[bool, _option("--keep-post-level", None, "Keep post-level term.")] = False,
    keep_unknown_smoker: Annotated[bool, _option("--keep-unknown-smoker", None, "Keep unknown smoker status.")] = False,
    read: Read = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Test whether a mortality table still fits experience."""
    folder = out or options.default_folder("monitor")
    with progress_bar() as progress:
        from microsim.studies.monitoring.monitor import monitor
        from microsim.studies.monitoring.page import largest_differences

        source, earlier, rates, scale = sources_of(
            read,
            file=file,
            factors=factors,
            table=table[0] if table else None,
            improvement=improvement[0] if improvement else None,
        )
        found = monitor(
            source,
            table=with_settings(table, rates),
            start=start,
            end=end,
            decrement=decrement,
            age_basis=age_basis,
            improvement=with_settings(improvement, scale),
            base_year=base_year,
            weight=weight,
            skip_bad=skip_bad,
            factors=earlier,
            out=folder,
            overwrite=overwrite,
            progress=progress,
            measure=measure,
            without_improvement=without_improvement,
            level=level,
            tolerance=tolerance,
            interval=interval,
            trigger=trigger,
            threshold=threshold,
            all_cells=all_cells,
            max_duration=max_duration,
            min_issue_age=min_issue_age,
            keep_post_level=keep_post_level,
            keep_unknown_smoker=keep_unknown_smoker,
        )
    for paragraph in found.verdict.splitlines():
        print_paragraph(paragraph)
    print(f"\nCells with the largest |A - E|, from {counted(found.records, 'record')}:\n")
    print_table(largest_differences(found, interval, _CELLS_SHOWN))
    print(f"\nResults are in {folder}. Open report.html there.")
