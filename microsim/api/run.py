"""Running a scenario, checking one, and opening a finished run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from microsim.analysis.assembly import assemble
from microsim.analysis.overruled import cancelled
from microsim.engine.process import Process
from microsim.errors import InputError, pass_on, stop_if_strict
from microsim.memory import refusing_what_does_not_fit
from microsim.programmes.registry import PROGRAMMES
from microsim.programmes.scenario import Scenario
from microsim.report.page import REPORT_FILES
from microsim.report.run_report import write_run_report
from microsim.running.checkpoints import check_room, simulate_into
from microsim.running.collectors import filling_collectors
from microsim.running.folder import MANIFEST, Folder, claim, read_manifest
from microsim.running.plan import Plan, prepare
from microsim.running.results import Results
from microsim.running.run import Run, read_run, save_tables
from microsim.running.sample_error import with_sample_errors
from microsim.running.simulation import Progress, Workers, simulate
from microsim.scenario.loading import input_files, load_scenario

RUN_FILES = ("scenario.toml", "paths.parquet", "summary.csv", "alignment.csv", "risk.csv", *REPORT_FILES)


@refusing_what_does_not_fit()
def run(
    scenario: str | Path,
    *,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    allow_code: bool = False,
    processes: Sequence[Process] = (),
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario, given by shipped name or by path. Nothing is written unless `out` names a folder.

    `overrides` changes values by dotted key, as `--set` does. `processes` adds processes of your own.
    `progress` is called with the scenario's name, the paths done and the paths in all.
    """
    workers = Workers(jobs, scheduler, progress)
    if resume and processes:
        raise InputError("A run with `processes=` cannot be resumed. Name them in the scenario instead.")
    loaded = load_with_options(scenario, overrides, paths, seed, resume_from(out, resume), allow_code=allow_code)
    plan = prepare(loaded, allow_code=allow_code, processes=processes)
    if processes:
        names = ", ".join(type(process).__name__ for process in processes)
        plan.notes.append(f"{names} came from Python, so scenario.toml alone does not repeat this run.")
    pass_on(plan.notes)
    with filling_collectors(plan, processes):
        if out is None:
            return assemble(plan, with_sample_errors(plan, simulate(plan, workers), workers))
        if overwrite and (processes or _has_users_code(loaded)):
            plan.try_a_year()  # Before the old results go.
        keep = list(input_files(loaded).values())
        check_room(plan)
        with claim(out, "run", overwrite=overwrite, resume=resume, writes=RUN_FILES, keep=keep) as folder:
            return run_into(folder, plan, workers)[0]


@refusing_what_does_not_fit()
def check(scenario: str | Path, *, overrides: Mapping[str, Any] | None = None, allow_code: bool = False) -> list[str]:
    """Read and calibrate a scenario without running it. Raises `InputError`, or returns any doubts and notes."""
    loaded, unchecked = load_scenario(scenario, overrides, allow_code=allow_code), []
    if loaded.processes and not allow_code:
        names = ", ".join(process.use for process in loaded.processes)
        unchecked = [f"The custom code was not loaded or checked ({names}). Add --allow-code to check it too."]
        loaded = loaded.model_copy(update={"processes": []})
    plan = prepare(loaded, allow_code=allow_code)
    stop_if_strict(plan.notes)
    if _has_users_code(loaded):
        plan.try_a_year()
    return [*plan.notes, *cancelled(plan), *unchecked]


def _has_users_code(scenario: Scenario) -> bool:
    return bool(scenario.processes) or scenario.programme not in PROGRAMMES


def open_run(folder: str | Path) -> Run:
    """Read a finished run back from its folder."""
    return read_run(Path(folder))


def resume_from(out: str | Path | None, resume: bool) -> dict[str, Any]:
    """The paths and seed of the work that is being resumed, which need not be given again."""
    if resume and out is None:
        raise InputError("--resume needs --out, to name the folder of the run to continue.")
    if not resume or out is None or not (Path(out) / MANIFEST).exists():
        return {}
    manifest = read_manifest(Path(out), finished=False)
    return {key: manifest[key] for key in ("paths", "seed") if key in manifest}


def load_with_options(
    scenario: str | Path,
    overrides: Mapping[str, Any] | None,
    paths: int | None,
    seed: int | None,
    defaults: Mapping[str, Any] | None = None,
    *,
    allow_code: bool = False,
) -> Scenario:
    options = {key: value for key, value in (("paths", paths), ("seed", seed)) if value is not None}
    given = {**(defaults or {}), **(overrides or {})}
    loaded = load_scenario(scenario, given, options, allow_code=allow_code)
    return loaded if loaded.is_random or "paths" in given | options else loaded.model_copy(update={"paths": 1})


def run_into(folder: Folder, plan: Plan, workers: Workers) -> tuple[Run, Results]:
    """Simulate what a claimed folder lacks, and write its tables and report. It is marked finished last."""
    results = simulate_into(folder, plan, workers)
    done = assemble(plan, results)
    save_tables(folder, done.tables)
    folder.update(**done.manifest)
    write_run_report(Run(folder.manifest, done.tables, folder.path), folder)
    folder.finish()
    return Run(folder.manifest, done.tables, folder.path), results
