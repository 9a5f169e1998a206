"""Widening a table's standard errors, so that they include the error of the base sample."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.analysis.estimates import Estimate, gaps, interval
from microsim.running.results import Results

_KEYS = ("measure", "metric", "year", "level", "grouping", "group", "first_year")


def widened(
    table_of: Callable[..., pd.DataFrame], errors: Mapping[str, str], *results: Results, of_means: bool = False
) -> pd.DataFrame:
    """`table_of(*results)`. `errors` names the column of the standard error for each column of values.

    With `of_means`, those values depend on the means over paths alone, which is quicker.
    """
    table, parts = table_of(*results), min(len(each.sample_errors) for each in results)
    if not parts or table.empty:
        return table
    keys, values = [key for key in _KEYS if key in table], list(errors)
    starts = [_mean_path(each) for each in results] if of_means else results

    def values_of(other: pd.DataFrame) -> np.ndarray:
        if len(other) != len(table):  # Some rows, such as the year of exhaustion, exist only where it happens.
            other = table[keys].merge(other.drop_duplicates(keys), on=keys, how="left")
        return other[values].to_numpy(float)

    moved = [values_of(table_of(*(each.shifted(which) for each in starts))) for which in range(parts)]
    variance = (np.nan_to_num(gaps(values_of(table_of(*starts) if of_means else table), np.array(moved))) ** 2).sum(
        axis=0
    )
    table[list(errors.values())] = np.sqrt(table[list(errors.values())].to_numpy(float) ** 2 + variance)
    if "low" in table:
        table["low"], table["high"] = interval(Estimate(table[values[0]], table["se"]), results[0].count)
    return table


def _mean_path(results: Results) -> Results:
    return replace(
        results, count=1, values={name: each.mean(axis=0, keepdims=True) for name, each in results.values.items()}
    )
