"""Saving paths as they finish, so that a run can be resumed or extended."""

import shutil
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from microsim.errors import InputError
from microsim.files.write import atomic, write_text
from microsim.running.folder import Folder
from microsim.running.limits import check_results
from microsim.running.plan import Plan
from microsim.running.results import Batch, Results, kept_size
from microsim.running.sample_error import with_sample_errors
from microsim.running.simulation import Workers, batches_of, simulate_batches
from microsim.scenario.fingerprint import code_hash, file_hash
from microsim.scenario.keys import flatten
from microsim.scenario.loading import input_files, to_toml, to_values

#: Inputs up to this size are copied into the run folder, so that it can be run again wherever it is moved.
LARGEST_COPY = 50_000_000
#: Keys that no path's numbers depend on.
_FREE_TO_CHANGE = ("paths", "name", "description", "provenance", "people_output", "calibrate_on")


def check_room(*plans: Plan) -> None:
    """Call this before claiming a folder, so that old results do not make way for a run that is then refused."""
    for plan in plans:
        check_results(plan.scenario.paths, kept_size(plan.ledger()))


def simulate_into(folder: Folder, plan: Plan, workers: Workers) -> Results:
    """Simulate the paths that the folder does not yet hold."""
    scenario = plan.scenario
    identity = _identity(plan)
    if "identity" in folder.manifest:
        _refuse_changes(folder, identity, scenario.paths)
    inputs = {key: file_hash(path, exact=True) for key, path in input_files(scenario).items()}
    folder.update(
        finished=False,
        name=scenario.name,
        seed=scenario.seed,
        paths=scenario.paths,
        inputs=inputs,
        identity=identity,
    )
    _store_scenario(folder, plan)
    saved = folder.own("batches/")
    batches = batches_of(plan, scenario.paths)
    missing = [paths for paths in batches if not _is_whole(_file(saved, paths))]
    for batch in simulate_batches(plan, scenario.seed, missing, workers):
        _save(batch, _file(saved, batch.paths))
    results = Results.of((_load(_file(saved, paths), paths) for paths in batches), plan.ledger())
    return with_sample_errors(plan, results, workers)


def _identity(plan: Plan) -> dict[str, Any]:
    values = to_values(plan.scenario.model_copy(update={"calibrate_on": None}), file_hash)
    identity = {key: str(value) for key, value in flatten(values) if key.partition(".")[0] not in _FREE_TO_CHANGE}
    return identity | {
        "the calibration": plan.calibration_key,
        "the list of processes": [process.name for process in plan.processes],
        "the list of outputs": [output.name for output in plan.outputs],
        "microsim itself": code_hash(),
    }


def _refuse_changes(folder: Folder, identity: dict[str, Any], paths: int) -> None:
    before = folder.manifest["identity"]
    if changes := [key for key in before | identity if before.get(key) != identity.get(key)]:
        raise InputError(
            f"{folder.path} cannot be resumed, because these have changed: {', '.join(changes[:8])}. "
            "Restore them, or start again with another --out or with --overwrite."
        )
    if paths < folder.manifest["paths"]:
        raise InputError(
            f"{folder.path} is a run of {folder.manifest['paths']:,} paths, and cannot shrink to {paths:,}. "
            f"Give --paths {folder.manifest['paths']} or more."
        )


def _store_scenario(folder: Folder, plan: Plan) -> None:
    places: dict[Path, str] = {}
    for path in dict.fromkeys(input_files(plan.scenario).values()):
        if path.stat().st_size > LARGEST_COPY:
            continue
        name = f"inputs/{path.name}"
        if name in places.values():
            name = f"inputs/{len(places)}-{path.name}"
        places[path] = name
    folder.own_all(list(places.values()))
    for path, name in places.items():
        with atomic(folder.path / name) as partial:
            shutil.copyfile(path, partial)
    baseline = plan.scenario.calibrate_on
    if baseline and baseline.parent.parent == folder.path.resolve().parent:
        places[baseline] = f"../{baseline.parent.name}/{baseline.name}"
    write_text(to_toml(plan.scenario, lambda path: places.get(path, path.as_posix())), folder.own("scenario.toml"))


def _file(folder: Path, paths: range) -> Path:
    return folder / f"paths-{paths.start:07d}-{paths.stop - 1:07d}.npz"


def _is_whole(path: Path) -> bool:
    """A power cut can leave a file in place whose bytes never reached the disk."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False


def _save(batch: Batch, path: Path) -> None:
    with atomic(path) as partial, partial.open("wb") as file:
        np.savez(file, kept=batch.kept, moments=batch.moments)


def _load(path: Path, paths: range) -> Batch:
    with np.load(path) as stored:
        return Batch(paths, stored["kept"], stored["moments"])
