"""Why a result changed between two scenarios, or between two finished runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from microsim.analysis.explain import KIND, TABLES, Explanation
from microsim.analysis.walk import Side, Walk
from microsim.api.run import load_with_options
from microsim.errors import recording_notes
from microsim.memory import refusing_what_does_not_fit
from microsim.report.explain_report import write_explain_report
from microsim.report.page import REPORT_FILES
from microsim.running.checkpoints import check_room
from microsim.running.folder import claim
from microsim.running.run import save_tables
from microsim.running.simulation import Progress, Workers
from microsim.scenario.loading import input_files


@refusing_what_does_not_fit()
def explain(
    old: str | Path,
    new: str | Path,
    *,
    metric: str | None = None,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> Explanation:
    """Step from `old` to `new` through data, demography, economy, care and rules, on the same draws.

    Each is a shipped name, a scenario file or a run folder. `metric` is the result to lead with: a metric's mean in
    the final year, or a measure of the whole horizon such as "balancing_tax_rate". By default it is the programme's
    objective, or a long valuation's actuarial balance.
    `overrides` applies to both. The other arguments are those of `run`.
    """
    with recording_notes() as notes:
        first = load_with_options(old, overrides, paths, seed, allow_code=allow_code)
        last = load_with_options(new, overrides, paths, seed, allow_code=allow_code)
        sides = Side.of(old, first, allow_code), Side.of(new, last, allow_code)
        walk = Walk(*sides, metric, Workers(jobs, scheduler, progress), allow_code, overrides or {})
    check_room(*(stage.plan for stage in walk.stages))
    if out is None:
        return walk.explain(notes)
    keep = [path for scenario in (first, last) for path in input_files(scenario).values()]
    for side in sides:
        side.refuse_as_out(Path(out))
    with claim(out, KIND, overwrite=overwrite, writes=(*TABLES, *REPORT_FILES), keep=keep) as folder:
        found = walk.explain(notes)
        save_tables(folder, found.tables)
        folder.update(**found.manifest)
        write_explain_report(found, folder)
        folder.finish()
        return Explanation(folder.manifest, found.tables, folder.path)
