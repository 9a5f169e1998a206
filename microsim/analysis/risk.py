"""Risk measures, each with its Monte Carlo error.

Flows of the base year are history, so only later years count. A measure of the whole horizon is listed under
the final year.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from microsim.analysis import estimates
from microsim.analysis.estimates import Estimate
from microsim.analysis.valuation import (
    MEASURES,
    HorizonMeasure,
    Metrics,
    payable_at_exhaustion,
    present_value,
    valuation_measures,
)
from microsim.programmes.programme import Presentation

COLUMNS = ["measure", "metric", "year", "level", "value", "se", "unit", "label"]
QUANTILE_LEVELS = (0.01, 0.05, 0.5, 0.95, 0.99)
TAIL_LEVELS = (0.95, 0.99)

_Rows = Iterator[tuple[Any, ...]]


def horizon_measures(metrics: Metrics, years: range) -> dict[str, HorizonMeasure]:
    """Those that the programme has the metrics for."""
    final, ones = years[-1], np.ones(len(next(iter(metrics.values()))))
    found = {}
    if "reserve" in metrics:
        label = f"Chance that the reserve is exhausted by {final}"
        found["exhaustion"] = HorizonMeasure(label, "rate", metrics["reserve"][:, 1:].min(axis=1) < 0, ones)
    if {"surplus", "discount_factor"} <= metrics.keys():
        label = f"Mean present value of deficits to {final}"
        found["present_value_deficit"] = HorizonMeasure(label, "money", 0.0 - present_value(metrics, "surplus"), ones)
    return found | valuation_measures(metrics, final)


def risk_table(metrics: Metrics, years: range, presentation: Presentation, units: Mapping[str, str]) -> pd.DataFrame:
    """From arrays of paths x years. Each group of measures is given if the programme has the metrics for it."""
    rows: list[tuple[Any, ...]] = []
    horizon = horizon_measures(metrics, years)
    if "reserve" in metrics:
        rows += _exhaustion(metrics["reserve"], years)
    if "present_value_deficit" in horizon:
        rows += _horizon_deficit(horizon["present_value_deficit"].top, years)
    if "balancing_tax_rate" in horizon:
        rows += _tax_rates(horizon["charged_tax_rate"], horizon["balancing_tax_rate"], years[-1])
        rows += _valuation(horizon, metrics, years[-1])
    if "surplus" in metrics:
        rows += _yearly_deficit(0.0 - metrics["surplus"][:, 1:], years)
    for name in presentation.headline:
        for level in QUANTILE_LEVELS:
            label = f"{name.replace('_', ' ').capitalize()} in {years[-1]}, {_quantile_name(level)}"
            found = estimates.quantile(metrics[name][:, -1], level)
            rows.append(_row("quantile", name, years[-1], found, units[name], label, level))
    return pd.DataFrame(rows, columns=COLUMNS)


def _row(
    measure: str, metric: str, year: int, found: Estimate, unit: str, label: str, level: float = np.nan
) -> tuple[Any, ...]:
    return measure, metric, year, level, float(found.value), float(found.se), unit, label


def _quantile_name(level: float) -> str:
    return "median" if level == 0.5 else f"{level:.0%} quantile"


def _each_year(found: Estimate, years: range) -> Iterator[tuple[int, Estimate]]:
    return zip(years[1:], map(Estimate, found.value, found.se), strict=True)


def _exhaustion(reserve: np.ndarray, years: range) -> _Rows:
    """A reserve is exhausted from the first year that ends below zero, even if it recovers."""
    exhausted = np.logical_or.accumulate(reserve[:, 1:] < 0, axis=1)
    for year, found in _each_year(estimates.chance(exhausted), years):
        yield _row("chance", "exhaustion", year, found, "rate", f"Chance that the reserve is exhausted by {year}")
    if not exhausted.any():
        return
    # A path that lasts gets the year after the horizon, which keeps its place in the order.
    when = years[1] + (~exhausted).sum(axis=1).astype(float)
    label = "Mean year of exhaustion, on the paths where it happens"
    yield _row("mean", "exhaustion_year", years[-1], estimates.mean(when[exhausted[:, -1]]), "year", label)
    for level in (0.05, 0.5):
        found = estimates.quantile(when, level, whole=True)
        if found.value <= years[-1]:
            label = f"Year by which the reserve is exhausted on {level:.0%} of paths"
            yield _row("quantile", "exhaustion_year", years[-1], found, "year", label, level)


def _horizon_deficit(deficit: np.ndarray, years: range) -> _Rows:
    metric, what = "present_value_deficit", f"present value of deficits to {years[-1]}"
    yield _row("mean", metric, years[-1], estimates.mean(deficit), "money", f"Mean {what}")
    yield _row("chance", metric, years[-1], estimates.chance(deficit > 0), "rate", f"Chance of a positive {what}")
    for level in TAIL_LEVELS:
        for name, measure in (("VaR", estimates.quantile), ("TVaR", estimates.tail_mean)):
            label = f"{level:.0%} {name} of the {what}"
            yield _row(name.lower(), metric, years[-1], measure(deficit, level), "money", label, level)


def _yearly_deficit(deficit: np.ndarray, years: range) -> _Rows:
    label = f"Chance of a deficit in at least one year to {years[-1]}"
    yield _row("chance", "any_deficit", years[-1], estimates.chance(deficit.max(axis=1) > 0), "rate", label)
    for year, found in _each_year(estimates.chance(deficit > 0), years):
        yield _row("chance", "deficit", year, found, "rate", f"Chance of a deficit in {year}")
    for level in TAIL_LEVELS:
        for name, measure in (("VaR", estimates.quantile), ("TVaR", estimates.tail_mean)):
            for year, found in _each_year(measure(deficit, level), years):
                label = f"{level:.0%} {name} of the deficit in {year}"
                yield _row(name.lower(), "deficit", year, found, "money", label, level)


def _tax_rates(charged: HorizonMeasure, needed: HorizonMeasure, final: int) -> _Rows:
    yield _row("mean", "charged_tax_rate", final, charged.mean, "rate", charged.label)
    yield _row("mean", "balancing_tax_rate", final, needed.mean, "rate", f"{needed.label} on average")
    for level in TAIL_LEVELS:
        found, label = estimates.quantile(needed.by_path, level), f"{needed.label} on {level:.0%} of paths"
        yield _row("quantile", "balancing_tax_rate", final, found, "rate", label, level)


def _valuation(horizon: Mapping[str, HorizonMeasure], metrics: Metrics, final: int) -> _Rows:
    for name in filter(horizon.__contains__, MEASURES):
        measure = horizon[name]
        yield _row("mean", name, final, measure.mean, measure.unit, measure.label)
        for level in (0.05, 0.5, 0.95) if name in ("actuarial_balance", "unfunded_obligation") else ():
            found, label = estimates.quantile(measure.by_path, level), f"{measure.label}, {_quantile_name(level)}"
            yield _row("quantile", name, final, found, measure.unit, label, level)
    if "payable_share" in metrics and len(payable := payable_at_exhaustion(metrics)):
        label = "Share of benefits payable when the reserve runs out, on the paths where it does"
        yield _row("mean", "payable_at_exhaustion", final, estimates.mean(payable), "rate", label)
