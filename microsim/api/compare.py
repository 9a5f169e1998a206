"""Comparing reforms with a baseline, on the same draws and the same frozen calibration."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from microsim.analysis.assembly import assemble, assemble_comparison, folder_names
from microsim.analysis.changes import changes_between
from microsim.analysis.comparison import TABLES, Comparison, read_comparison
from microsim.api.run import RUN_FILES, load_with_options, resume_from, run_into
from microsim.errors import InputError, note, recording_notes
from microsim.memory import refusing_what_does_not_fit
from microsim.programmes.programme import Programme
from microsim.programmes.scenario import Scenario
from microsim.report.comparison_report import write_comparison_report
from microsim.report.page import REPORT_FILES
from microsim.running.checkpoints import check_room
from microsim.running.folder import MANIFEST, Folder, claim
from microsim.running.plan import Plan, prepare
from microsim.running.results import Results
from microsim.running.run import Run, save_tables
from microsim.running.sample_error import with_sample_errors
from microsim.running.simulation import Progress, Workers, simulate, simulate_together, with_same_luck
from microsim.scenario.fingerprint import scenario_hash
from microsim.scenario.loading import changed, input_files, load_scenario

_Reform = str | Path | Mapping[str, Any]


@refusing_what_does_not_fit()
def compare(
    base: str | Path,
    *reforms: _Reform,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
    scheduler: str | None = None,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run each reform on the baseline's paths and calibration. Nothing is written unless `out` names a folder.

    A reform is a shipped name, a path, or a dict of changes to the baseline by dotted key, such as
    `{"name": "Age 67", "policy.eligibility_age": 67}`. `overrides` applies to every scenario.
    The other arguments are those of `run`.
    """
    workers = Workers(jobs, scheduler, progress)
    with recording_notes() as notes:
        scenarios = [load_with_options(base, overrides, paths, seed, resume_from(out, resume), allow_code=allow_code)]
        if not reforms:
            raise InputError("There is nothing to compare. Name one or more reforms after the baseline.")
        for reform in reforms:
            scenarios.append(_load_reform(reform, scenarios, overrides, allow_code))
            _note_hidden_changes(base, reform, overrides, scenarios[-1].name, allow_code)
        folders = folder_names([scenario.name for scenario in scenarios])
        stored = None if out is None else Path(out).resolve() / folders[0] / "scenario.toml"
        plans = with_same_luck(_prepare_all(scenarios, stored, allow_code))
        simulate_together(plans)
    if out is None:
        return assemble_comparison(plans, _run_all(plans, workers), folders, notes)
    keep = [path for scenario in scenarios for path in input_files(scenario).values()]
    writes = (*TABLES, *REPORT_FILES)
    check_room(*plans)
    with claim(out, "comparison", overwrite=overwrite, resume=resume, writes=writes, keep=keep) as folder:
        found = assemble_comparison(plans, _run_all_into(folder, folders, plans, workers, resume, keep), folders, notes)
        save_tables(folder, found.tables)
        folder.update(**found.manifest)
        write_comparison_report(Comparison(folder.manifest, found.tables, found.runs, folder.path), folder)
        folder.finish()
        return Comparison(folder.manifest, found.tables, found.runs, folder.path)


def open_comparison(folder: str | Path) -> Comparison:
    """Read a finished comparison back from its folder."""
    return read_comparison(Path(folder))


def _load_reform(
    reform: _Reform, earlier: Sequence[Scenario], overrides: Mapping[str, Any] | None, allow_code: bool
) -> Scenario:
    base = earlier[0]
    shared = {"paths": base.paths, "seed": base.seed}
    if isinstance(reform, Mapping):
        loaded = changed(
            base, {"name": f"Reform {len(earlier)}", "description": "", **reform, **shared}, allow_code=allow_code
        )
    elif isinstance(reform, str | Path):
        loaded = load_scenario(reform, {**(overrides or {}), **shared}, allow_code=allow_code)
    else:
        raise InputError(f"{reform!r} is not a reform. Give each as its own argument: compare(base, *reforms).")
    if loaded.programme == base.programme and loaded.currency != base.currency:
        raise InputError(
            f"'{loaded.name}' has currency = '{loaded.currency}', but its baseline '{base.name}' has "
            f"'{base.currency}'. State both in the same money."
        )
    names, name, count = [each.name for each in earlier], loaded.name, 1
    while name in names:
        count += 1
        name = f"{loaded.name} ({count})"
    return loaded.model_copy(update={"name": name})


def _note_hidden_changes(
    base: str | Path, reform: _Reform, overrides: Mapping[str, Any] | None, name: str, allow_code: bool
) -> None:
    if not overrides or isinstance(reform, Mapping):
        return
    # A scenario may be incomplete without the overrides, and then there is nothing to tell.
    with suppress(InputError):
        for change in changes_between(*(load_scenario(each, allow_code=allow_code) for each in (base, reform))):
            if change.key in overrides:
                note(f"--set {change.key} applies to every scenario, so it replaces the value that '{name}' gives.")


def _prepare_all(scenarios: Sequence[Scenario], stored: Path | None, allow_code: bool) -> list[Plan]:
    """Check every scenario before any is run. `stored` is where the baseline's scenario file will be."""
    base = prepare(scenarios[0], detail=True, allow_code=allow_code)
    plans = [base]
    for reform in scenarios[1:]:
        own_calibration = scenario_hash(reform.baseline()) != base.calibration_key
        calibrate_on = (base.scenario.calibrate_on or stored) if own_calibration else None
        pinned = reform.model_copy(update={"calibrate_on": calibrate_on})
        plans.append(prepare(pinned, baseline=base, detail=True, allow_code=allow_code))
        if (own_calibration or reform.calibrate_on) and type(base.programme).calibrate is not Programme.calibrate:
            plans[-1].notes.append(
                f"This keeps the calibration of '{base.scenario.name}', so that calibration does not undo its "
                "changes. Run alone, it may be calibrated otherwise and give other numbers."
            )
    for plan in plans:
        for message in plan.notes:
            note(message if message in base.notes else f"{plan.scenario.name}: {message}")
    return plans


def _run_all(plans: Sequence[Plan], workers: Workers) -> Iterator[tuple[Run, Results]]:
    for plan in plans:
        results = with_sample_errors(plan, simulate(plan, workers), workers)
        yield assemble(plan, results), results


def _run_all_into(
    folder: Folder, names: Sequence[str], plans: Sequence[Plan], workers: Workers, resume: bool, keep: Sequence[Path]
) -> Iterator[tuple[Run, Results]]:
    """An ordinary run folder for each scenario."""
    for name in names:
        if f"{name}/" not in folder.manifest["files"] and (folder.path / name / MANIFEST).exists():
            raise InputError(f"{folder.path / name} holds other results, which are left alone. Choose another --out.")

    def inner_manifests() -> list[bytes]:
        return [path.read_bytes() for name in names if (path := folder.path / name / MANIFEST).exists()]

    before, untouched = dict(folder.manifest), inner_manifests()
    folder.update(finished=False, paths=plans[0].scenario.paths, seed=plans[0].scenario.seed)
    try:
        for name, plan in zip(names, plans, strict=True):
            path = folder.own(f"{name}/")
            with claim(path, "run", overwrite=not resume, resume=resume, writes=RUN_FILES, keep=keep) as inner:
                done = run_into(inner, plan, workers)
            yield done
    except InputError:
        # A resume that was refused must leave the comparison as it found it.
        if inner_manifests() == untouched:
            folder.update(**{key: before[key] for key in ("finished", "paths", "seed") if key in before})
        raise
