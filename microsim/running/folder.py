"""An output folder: one writer at a time, a manifest of what is ours, and no harm to anything else."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from microsim import __version__
from microsim.errors import InputError
from microsim.files.write import PARTIAL_SUFFIX, atomic, check_replaceable, in_use, write_csv, write_text
from microsim.programmes.scenario import FORMAT_VERSION

MANIFEST = "manifest.json"
_LOCK = ".microsim.lock"
_PROGRAM = "actuarial-microsim"


def read_manifest(path: Path, *, finished: bool = True) -> dict[str, Any]:
    """The manifest of one of our folders. Unless told otherwise, an unfinished folder is refused."""
    try:
        manifest = json.loads((path / MANIFEST).read_text(encoding="utf-8-sig"))
    except OSError:
        raise InputError(f"{path} has no {MANIFEST}, so it is not a folder of results. Check the path.") from None
    except ValueError:
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("program") != _PROGRAM:
        raise InputError(f"{path / MANIFEST} is damaged, or is not microsim's. Choose another folder.")
    if manifest.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {manifest.get('format_version')}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade microsim."
        )
    if finished and manifest.get("finished") is not True:
        raise InputError(
            f"{path} is unfinished. Give its command again with --resume (or, if it has none, --overwrite)."
        )
    return manifest


class Folder:
    """A folder that we hold the lock of. `manifest["files"]` lists what we may replace or delete in it."""

    def __init__(self, path: Path, manifest: dict[str, Any]) -> None:
        self.path, self.manifest = path, manifest

    def update(self, **entries: Any) -> None:
        self.manifest |= entries
        write_text(json.dumps(self.manifest, indent=1, ensure_ascii=False) + "\n", self.path / MANIFEST)

    def own(self, name: str) -> Path:
        """The path for a file that we are about to write. A name that ends in "/" is a folder of ours."""
        self.own_all([name])
        return self.path / name

    def own_all(self, names: Sequence[str]) -> None:
        new = [name for name in names if name not in self.manifest["files"]]
        _refuse_clashes(self.path, new)
        check_replaceable(self.path / name for name in names)
        if new:
            self.update(files=[*self.manifest["files"], *new])

    def write_table(self, name: str, frame: pd.DataFrame) -> None:
        if name.endswith(".parquet"):
            with atomic(self.own(name)) as partial:
                frame.to_parquet(partial, index=False)
        else:
            write_csv(frame, self.own(name))

    def finish(self, **entries: Any) -> None:
        self.update(**entries, finished=True)

    def files(self) -> Iterator[Path]:
        """Every file of ours that is there, in inner folders too."""
        for _, path in self._listed():
            if (path / MANIFEST).is_file():
                yield from Folder(path, read_manifest(path, finished=False)).files()
            else:
                yield from _files_at(path)
        yield self.path / MANIFEST

    def clear(self, keep: Sequence[Path] = ()) -> None:
        """Delete our files and nothing else. `keep` are inputs of the new work, which may lie in here."""
        check_replaceable(file for file in self.files() if file.resolve() not in keep)
        self.update(finished=False)
        kept = []
        for name, path in self._listed():
            if path.resolve() in keep:
                kept.append(name)
            elif (path / MANIFEST).is_file():
                inner = Folder(path, read_manifest(path, finished=False))
                inner.clear(keep)
                if not inner.manifest["files"]:
                    _delete([path / MANIFEST, path / _LOCK])
                else:
                    kept.append(name)
            else:
                _delete(_files_at(path))
            for emptied in (path, path.parent):
                with suppress(OSError):
                    emptied.rmdir()
        self.update(files=kept)

    def _listed(self) -> list[tuple[str, Path]]:
        """The manifest's names, but for any that lead out of the folder."""
        root, names = self.path.resolve(), self.manifest["files"]
        return [(name, self.path / name) for name in names if root in (self.path / name).resolve().parents]


def _files_at(path: Path) -> list[Path]:
    return list(path.glob("paths-*.npz")) if path.is_dir() else [path]


def _delete(paths: Sequence[Path]) -> None:
    for path in paths:
        try:
            path.unlink(missing_ok=True)
        except PermissionError:
            raise in_use(path) from None


def _refuse_clashes(path: Path, names: Sequence[str]) -> None:
    for name in names:
        if (path / name).is_file():
            raise InputError(f"{path / name} is not microsim's, so it is left alone. Move it, or choose another --out.")


@contextmanager
def claim(
    path: Path | str,
    kind: str,
    *,
    overwrite: bool = False,
    resume: bool = False,
    writes: Sequence[str] = (),
    keep: Sequence[Path] = (),
) -> Iterator[Folder]:
    """Lock a folder for results of a `kind`. `writes` are names to check now, rather than after the work."""
    path = Path(path)
    if overwrite and resume:
        raise InputError("--resume keeps what is there and --overwrite replaces it. Give one or the other.")
    with locked(path):
        fresh = {"program": _PROGRAM, "format_version": FORMAT_VERSION, "program_version": __version__}
        folder = Folder(path, fresh | {"kind": kind, "finished": False, "files": []})
        if (path / MANIFEST).exists():
            old = Folder(path, read_manifest(path, finished=False))
            if resume and old.manifest["kind"] == kind:
                check_replaceable(old.files())
                folder = old
            elif overwrite:
                _refuse_clashes(path, [name for name in writes if name not in old.manifest["files"]])
                old.clear(keep)
                folder.update(files=old.manifest["files"])
            else:
                carry_on = ", --resume to continue it" if old.manifest["kind"] in ("run", "comparison") else ""
                raise InputError(
                    f"{path} already holds a {old.manifest['kind']}. "
                    f"Choose another --out{carry_on}, or --overwrite to replace it."
                )
        folder.own_all(writes)
        for leftover in [*path.glob(f".*{PARTIAL_SUFFIX}"), *path.glob(f"batches/.*{PARTIAL_SUFFIX}")]:
            leftover.unlink()
        yield folder


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The operating system holds the lock, so it goes when its process does, even after kill -9."""
    lock = FileLock(path / _LOCK)
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is using {path}. Wait for it, or choose another --out.") from None
    except OSError as error:
        raise InputError(f"Cannot write in {path}: {error.strerror}. Choose another --out.") from None
    try:
        yield
    finally:
        lock.release()
