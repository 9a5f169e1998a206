"""Risk measures, each with its Monte Carlo error."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from microsim.programs.programme import Presentation

COLUMNS = ["measure", "metric", "year", "level", "value", "se", "unit"]


def risk_table(
    metrics: Mapping[str, np.ndarray], years: range, presentation: Presentation, units: Mapping[str, str]
) -> pd.DataFrame:
    rows = []
    if "surplus" in metrics:
        for year, chance in zip(years[1:], (metrics["surplus"][:, 1:] < 0).mean(axis=0), strict=True):
            se = np.sqrt(chance * (1 - chance) / len(metrics["surplus"]))
            rows.append(("chance", "deficit", year, np.nan, chance, se, "rate"))
    return pd.DataFrame(rows, columns=COLUMNS)
