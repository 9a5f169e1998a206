"""Calibrations kept on disk by a hash of their inputs. Losing the cache costs only time."""

import json
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from microsim.calibration.frozen import Aligned, Calibration
from microsim.errors import InputError
from microsim.files.write import atomic

_KEPT = 200


def cached_calibration(key: str, solve: Callable[[], Calibration]) -> Calibration:
    folder = Path(os.environ.get("MICROSIM_CACHE") or user_cache_path("actuarial-microsim")) / "calibrations"
    path = folder / f"{key}.npz"
    with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), np.load(path) as stored:
        rows, notes, luck = json.loads(str(stored["_account"]))
        adjustments = {name: stored[name] for name in stored.files if name != "_account"}
        return Calibration(adjustments, tuple(Aligned(*row) for row in rows), tuple(notes), luck)
    calibration = solve()
    if calibration.adjustments:
        account = json.dumps(
            [calibration.alignment, calibration.notes, calibration.luck], default=lambda value: value.item()
        )
        with suppress(InputError, OSError):
            with atomic(path) as partial, partial.open("wb") as file:
                np.savez(file, _account=account, **calibration.adjustments)  # type: ignore[arg-type]
            for old in sorted(folder.glob("*.npz"), key=os.path.getmtime)[:-_KEPT]:
                old.unlink()
    return calibration
