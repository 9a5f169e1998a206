"""The distribution of each metric over paths."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

_PERCENTILES = (1, 5, 25, 50, 75, 95, 99)


def summarise(metrics: Mapping[str, np.ndarray], years: range) -> pd.DataFrame:
    """From arrays of paths x years. With one path, the spread is unknown and left empty."""
    values = np.stack(list(metrics.values()), axis=-1).reshape(-1, len(years) * len(metrics))
    count = len(values)
    # Measuring from the first path makes the spread of a constant exactly 0.
    sd = (values - values[0]).std(axis=0, ddof=1) if count > 1 else np.full(values.shape[1], np.nan)
    quantiles = np.percentile(values, _PERCENTILES, axis=0)
    return pd.DataFrame(
        {
            "year": np.repeat(np.array(years), len(metrics)),
            "metric": list(metrics) * len(years),
            "mean": values[0] + (values - values[0]).mean(axis=0),
            "sd": sd,
            "se": sd / np.sqrt(count),
            "min": values.min(axis=0),
            **{f"p{level:02d}": row for level, row in zip(_PERCENTILES, quantiles, strict=True)},
            "max": values.max(axis=0),
        }
    )
