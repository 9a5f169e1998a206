"""Whether risk that is estimated from 50 years of a known process holds the next 75 years' average."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from microsim.calibration.macro import MacroPaths
from microsim.calibration.risk_settings import Risk, RiskHistory
from validation.claim import Claim

TITLE = "Macro risk from history"
_PAST, _AHEAD, _HISTORIES, _PATHS = 50, 75, 300, 200


def claims() -> Iterator[Claim]:
    shocks = np.random.default_rng(1).standard_normal((_HISTORIES, 50 + _PAST + _AHEAD))
    inflation = 0.02 + lfilter([0.01], [1, -0.7], shocks)[:, 50:]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "past.csv"
        held = [_held(series[:_PAST], series[_PAST:], file) for series in inflation]
    uncertain, certain = np.mean(held, axis=0)
    margin = 3 * np.sqrt(0.9 * 0.1 / _HISTORIES)
    what = f"90% ranges that hold the next {_AHEAD} years' mean inflation, from {_PAST} simulated years"
    yield Claim(what, "90%", uncertain, (0.9 - margin, 0.9 + margin), "independent", "{:.1%}")
    yield Claim("The same with `uncertain_means = false`", "Too few", certain, (0.6, 0.8), "independent", "{:.1%}")


def _held(past: np.ndarray, future: np.ndarray, file: Path) -> list[bool]:
    pd.DataFrame({"year": range(2020 - _PAST, 2020), "inflation": past}).to_csv(file, index=False)
    found = []
    for uncertain in (True, False):
        risk = Risk(history=RiskHistory(file=file, uncertain_means=uncertain))
        macro = MacroPaths(risk, ["prices"], range(2019, 2020 + _AHEAD))
        means = [macro.departures(1, path)["prices"][1:].mean() for path in range(_PATHS)]
        low, high = past.mean() + np.quantile(means, [0.05, 0.95])
        found.append(low < future.mean() < high)
    return found
