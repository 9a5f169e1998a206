"""Multiplicative factors that would bring a table back to its experience.

Setting each cell's factor to its own A/E would pass the test by construction and chase every fluctuation. So the
factors are few: first a level and slopes for each sex and smoker status, then one for each area that still fails.
"""

import numpy as np
import pandas as pd

from microsim.actuarial.credibility import blend
from microsim.studies.monitoring.cells import band_number, describe_clusters, judge_cells, number_clusters
from microsim.studies.monitoring.moments import SUMS, Rules, scaled, statistics

# With fewer claims than this, or amounts as uneven as fewer equal claims, the tests of a term are unsound.
_FEWEST_CLAIMS_FOR_A_LEVEL, _FEWEST_CLAIMS_FOR_A_SLOPE = 10, 50
_TERMS = ["level", "per_duration", "per_age_band"]
_NEWTON_STEPS = 50
_PIVOT_DURATION, _PIVOT_BAND = 10, 5  # The level is the factor at duration 10 and ages 60-69.


def _limit(rules: Rules, tests: int) -> float:
    """The standard deviations that a correct table exceeds in any of so many tests no more often than in one."""
    from scipy.special import ndtri

    return float(-ndtri((1 - rules.level) / 2 / max(tests, 1)))


def propose_factors(groups: pd.DataFrame, rules: Rules) -> tuple[pd.Series, pd.Series, pd.DataFrame]:
    """For each row of `groups`, a slope factor and a local one; and the terms behind the slope factors."""
    slope, terms = _slope_factors(groups, rules)
    local, local_alone = (_local_factors(groups, first, rules) for first in (slope, 1.0))
    # A slope can imitate one bad area and spoil the rest, so keep it only where it beats local factors alone.
    price = _limit(rules, len(_TERMS) * len(terms)) ** 2
    for at, (_, lives) in enumerate(groups.groupby(["sex", "smoker"], observed=True)):
        rows = lives.index
        # An area counts as two terms, because its edges as well as its factor come from the data.
        areas, areas_alone = (2 * each[rows][each[rows] != 1].nunique() for each in (local, local_alone))
        sloped = _deviance(lives, (slope * local)[rows]) + price * (areas + (terms.loc[at, _TERMS] != 1).sum())
        if areas_alone and _deviance(lives, local_alone[rows]) + price * areas_alone < sloped:
            slope[rows], local[rows], terms.loc[at, _TERMS] = 1.0, local_alone[rows], 1.0
    return slope, local, terms


def _deviance(lives: pd.DataFrame, factor: pd.Series) -> float:
    """Poisson's, with each row's amounts counted in claims of the size that gives them their variance."""
    from scipy.special import kl_div

    usable = lives["b2q"] > 0
    return 2 * (kl_div(lives["actual"], lives["expected"] * factor) * lives["expected"] / lives["b2q"])[usable].sum()


def _slope_factors(groups: pd.DataFrame, rules: Rules) -> tuple[pd.Series, pd.DataFrame]:
    """A factor for each row of `groups`, and the terms behind them.

    The factor is 1 + Z (level x per_duration^(duration - 10) x per_age_band^(bands above 60-69) - 1).
    """
    factors, terms = pd.Series(1.0, groups.index), []
    classes = groups.groupby(["sex", "smoker"], observed=True)
    limit = _limit(rules, len(_TERMS) * classes.ngroups)
    weights = statistics(classes[SUMS].sum(), rules)["credibility"]
    for (sex, smoker), lives in classes:
        design = np.column_stack(
            [np.ones(len(lives)), lives["duration"] - _PIVOT_DURATION, band_number(lives["age_band"]) - _PIVOT_BAND]
        )
        logs, weight = _significant_terms(lives, design, limit), weights[sex, smoker]
        factors[lives.index] = blend(weight, np.exp(design @ logs), 1) if logs.any() else 1.0
        terms.append((sex, smoker, *np.exp(logs), weight))
    table = pd.DataFrame(terms, columns=["sex", "smoker", *_TERMS, "credibility"])
    # Classes too small to show an error in the level by themselves may still show it together.
    plain = (table[_TERMS] == 1).all(axis=1)
    rest = groups[plain.to_numpy()[classes.ngroup()]]
    level_only = np.tile([1.0, 0, 0], (len(rest), 1))
    if plain.sum() > 1 and (log_level := _significant_terms(rest, level_only, limit)[0]):
        weight = statistics(rest[SUMS].sum().to_frame().T, rules)["credibility"].iloc[0]
        factors[rest.index] = blend(weight, np.exp(log_level), 1)
        table.loc[plain, ["level", "credibility"]] = np.exp(log_level), weight
    return factors, table


def _significant_terms(lives: pd.DataFrame, design: np.ndarray, limit: float) -> np.ndarray:
    """Log factors for the columns of `design`. A term enters when its score test passes `limit`; the rest are 0."""
    usable = lives["expected"].to_numpy() > 0
    actual, expected, b2q, b2q2 = lives.loc[usable, ["actual", "expected", "b2q", "b2q2"]].to_numpy().T
    design, logs = design[usable], np.zeros(3)
    claims = actual.sum() * expected.sum() / b2q.sum() if b2q.sum() > 0 else 0
    if claims < _FEWEST_CLAIMS_FOR_A_LEVEL:
        return logs

    def score(column: np.ndarray, factor: np.ndarray) -> float:
        variance = column**2 @ (factor * np.maximum(b2q - factor * b2q2, 0))
        return abs(column @ (actual - factor * expected)) / np.sqrt(variance) if variance > 0 else 0.0

    chosen = [0]
    logs[0] = np.log(actual.sum() / expected.sum())
    while claims >= _FEWEST_CLAIMS_FOR_A_SLOPE and len(chosen) < len(_TERMS):
        factor = np.exp(design @ logs)
        root = np.sqrt(factor * expected)[:, None]
        # Only the part of a slope that the terms already chosen cannot imitate is evidence for it.
        rest = design - design[:, chosen] @ np.linalg.lstsq(design[:, chosen] * root, design * root, rcond=None)[0]
        scores = [score(column, factor) if np.abs(column).max() > 1e-6 else 0.0 for column in rest.T]
        if max(scores) <= limit:
            break
        chosen.append(int(np.argmax(scores)))
        logs[chosen] = _fit(actual, expected, design[:, chosen], logs[chosen])
    return logs if len(chosen) > 1 or score(design[:, 0], np.ones(len(actual))) > limit else np.zeros(3)


def _fit(actual: np.ndarray, expected: np.ndarray, design: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Poisson regression with the table as offset. It keeps total claims, and their mean along each slope."""
    for _ in range(_NEWTON_STEPS):
        fitted = expected * np.exp(design @ logs)
        step = np.linalg.lstsq((design.T * fitted) @ design, design.T @ (actual - fitted), rcond=None)[0]
        largest = np.abs(design @ step).max()
        logs = logs + step / max(largest, 1)
        if largest < 1e-10:
            break
    return logs


def retest(groups: pd.DataFrame, factors: pd.Series | float, rules: Rules) -> pd.DataFrame:
    """The same cells, tested against the table times `factors`."""
    return judge_cells(groups.assign(**scaled(groups, factors)), rules)


def _local_factors(groups: pd.DataFrame, slope: pd.Series | float, rules: Rules) -> pd.Series:
    """For each row of `groups`, a further factor where the table still fails by more than chance explains.

    An unlikely cluster shares one factor. A cell outside them gets its own if it is far enough from 100%.
    """
    cells = retest(groups, slope, rules)
    cells["cluster"] = number_clusters(cells)
    clusters = describe_clusters(cells, rules)
    unlikely = cells["cluster"].isin(clusters.loc[clusters["chance"] < 1 - rules.level, "cluster"])
    far = cells["fails"] & (cells["sds_from_100"].abs() > _limit(rules, cells["tested"].sum()))
    areas = cells["cluster"].astype(float).where(unlikely, -cells["cell"].where(far))
    area = groups["cell"].map(areas.set_axis(cells["cell"]))
    found = statistics(pd.DataFrame(scaled(groups, slope)).groupby(area).sum(), rules)
    return area.map(blend(found["credibility"], found["ratio"], 1)).astype(float).fillna(1.0)
