"""Comparing reforms with a baseline, on the same draws and the same frozen calibration."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.analysis import paired
from microsim.analysis.changes import Change, changes_between
from microsim.analysis.comparison import TABLES, Comparison, read_comparison, verdict_of
from microsim.api.run import RUN_FILES, assemble, load_with_options, resume_from, run_into
from microsim.errors import InputError, apart, collect_notes, note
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
from microsim.running.simulation import Progress, Workers, simulate
from microsim.scenario.fingerprint import scenario_hash
from microsim.scenario.loading import changed, input_files, load_scenario

_Reform = str | Path | Mapping[str, Any]
#: Names that Windows keeps for devices.
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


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
    with collect_notes() as notes:
        scenarios = [load_with_options(base, overrides, paths, seed, resume_from(out, resume))]
        if not reforms:
            raise InputError("There is nothing to compare. Name one or more reforms after the baseline.")
        for reform in reforms:
            scenarios.append(_load_reform(reform, scenarios, overrides))
            _note_hidden_changes(base, reform, overrides, scenarios[-1].name)
        folders = _folder_names([scenario.name for scenario in scenarios])
        stored = None if out is None else Path(out).resolve() / folders[0] / "scenario.toml"
        plans = _prepare_all(scenarios, stored, allow_code)
    for message in notes:
        note(message)
    if out is None:
        return _assemble(plans, _run_all(plans, workers), folders, notes)
    keep = [path for scenario in scenarios for path in input_files(scenario).values()]
    writes = (*TABLES, *REPORT_FILES)
    check_room(*plans)
    with claim(out, "comparison", overwrite=overwrite, resume=resume, writes=writes, keep=keep) as folder:
        found = _assemble(plans, _run_all_into(folder, folders, plans, workers, resume, keep), folders, notes)
        save_tables(folder, found.tables)
        folder.update(**found.manifest)
        write_comparison_report(Comparison(folder.manifest, found.tables, found.runs, folder.path), folder)
        folder.finish()
        return Comparison(folder.manifest, found.tables, found.runs, folder.path)


def open_comparison(folder: str | Path) -> Comparison:
    """Read a finished comparison back from its folder."""
    return read_comparison(Path(folder))


def _load_reform(reform: _Reform, earlier: Sequence[Scenario], overrides: Mapping[str, Any] | None) -> Scenario:
    base = earlier[0]
    shared = {"paths": base.paths, "seed": base.seed}
    if isinstance(reform, Mapping):
        loaded = changed(base, {"name": f"Reform {len(earlier)}", "description": "", **reform, **shared})
    elif isinstance(reform, str | Path):
        loaded = load_scenario(reform, {**(overrides or {}), **shared})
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


def _note_hidden_changes(base: str | Path, reform: _Reform, overrides: Mapping[str, Any] | None, name: str) -> None:
    if not overrides or isinstance(reform, Mapping):
        return
    # A scenario may be incomplete without the overrides, and then there is nothing to tell.
    with suppress(InputError):
        for change in changes_between(load_scenario(base), load_scenario(reform)):
            if change.key in overrides:
                note(f"--set {change.key} applies to every scenario, so it replaces the value that '{name}' gives.")


def _folder_names(names: Sequence[str]) -> list[str]:
    """Safe on any file system, distinct in any case, and without the dot that each of our files has."""
    folders: list[str] = []
    for name in names:
        stem = re.sub(r"[^\w-]+", "-", name)[:50].strip("-") or "scenario"
        folder, count = stem, 1
        while folder.casefold() in map(str.casefold, folders) or _DEVICES.fullmatch(folder):
            count += 1
            folder = f"{stem}-{count}"
        folders.append(folder)
    return folders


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
        results = simulate(plan, workers)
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


def _assemble(
    plans: Sequence[Plan], done: Iterable[tuple[Run, Results]], folders: Sequence[str], notes: Sequence[str]
) -> Comparison:
    done = iter(done)
    base_run, base = next(done)
    runs, same = {base_run.name: base_run}, []
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in TABLES}
    with collect_notes() as further:
        for plan, (run, results) in zip(plans[1:], done, strict=True):
            runs[run.name] = run
            tables = {
                "differences.csv": paired.differences(base, results),
                "chances.csv": paired.chances(base, results, plans[0].programme.presentation),
                "risk_differences.csv": paired.risk_differences(base, results),
                "gains.csv": paired.gains(base, results),
                "changes.csv": pd.DataFrame(changes_between(plans[0].scenario, plan.scenario), columns=Change._fields),
            }
            for name, frame in tables.items():
                frame.insert(0, "scenario", run.name)
                parts[name].append(frame)
            if all(np.array_equal(values, results.values.get(name, ())) for name, values in base.values.items()):
                same.append(run.name)
    for message in further:
        note(message)
    tables = {
        name: pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
        for name, frames in parts.items()
    }
    shared = ("programme", "currency", "base_year", "final_year", "seed", "paths", "presentation", "outputs")
    manifest = {key: base_run.manifest[key] for key in (*shared, "program_version")} | {
        "name": f"{list(runs)[1] if len(runs) == 2 else f'{len(runs) - 1} scenarios'} against {base_run.name}",
        "scenarios": dict(zip(runs, folders, strict=True)),
        "verdict": verdict_of(tables, base_run.manifest, same),
        **apart([*notes, *further]),
    }
    return Comparison(manifest, tables, runs)
