"""Tables by sex and age: smoothing a sample into one, and adding one up by bands."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.central_path import CentralPath
from microsim.engine.columns import SEXES
from microsim.engine.population import Population
from microsim.life.columns import Values

#: The last of these ages stands for all later ones.
AGES = 111
SEX_AND_AGE = (len(SEXES), AGES)
#: Where each band begins.
FIVE_YEAR_BANDS = tuple(range(0, 95, 5))
REPORTED_BANDS = (0, 25, 35, 45, 55, 65, 75)
_SMOOTHING_YEARS = 1.5
#: Enough blocks of a large population to find its rates by age.
_BLOCKS_SAMPLED = 8


def sample_of(population: Population) -> Values:
    """The columns of some of the base year's blocks, as if they were one."""
    blocks = [block for sample in population.samples for block in sample.blocks]
    blocks = blocks[: max(_BLOCKS_SAMPLED, len(population.samples))]
    values = {name: np.concatenate([block.values[name] for block in blocks]) for name in blocks[0].values}
    sizes = [len(block) for block in blocks]
    homes = np.cumsum([0, *(len(block.household_ids) for block in blocks[:-1])])
    values["household"] = (values["household"] + np.repeat(homes, sizes)).astype(np.uint32)
    if "partner_row" in values:
        rows = values["partner_row"]
        values["partner_row"] = np.where(rows < 0, rows, rows + np.repeat(np.cumsum(sizes) - sizes, sizes)).astype(
            rows.dtype
        )
    values["weight"] = values["weight"] * (population.total_weight / values["weight"].sum())
    return values


def cells_of(people: Mapping[str, np.ndarray]) -> np.ndarray:
    """Each person's flat position in a table by sex and age."""
    return people["sex"].astype(np.intp) * AGES + np.minimum(people["age"], AGES - 1)


def totals(people: Values, values: np.ndarray | float = 1.0) -> np.ndarray:
    return np.bincount(cells_of(people), people["weight"] * values, len(SEXES) * AGES).reshape(SEX_AND_AGE)


def band_of_age(bands: Sequence[int] = FIVE_YEAR_BANDS) -> np.ndarray:
    return np.searchsorted(bands, np.arange(AGES), side="right") - 1


def by_band(table: np.ndarray, bands: Sequence[int] = FIVE_YEAR_BANDS) -> np.ndarray:
    """Add up the last axis, which is age."""
    return np.add.reduceat(table, bands, axis=-1)


@cache
def blur(first_age: int) -> np.ndarray:
    """A matrix that spreads what is at each age from `first_age` over its neighbours, and loses none of it."""
    ages = np.arange(AGES)
    distance = np.abs(ages[:, None] - ages)
    # The long tail lets an age at which nobody was seen take after the nearest at which someone was.
    weights = (np.exp(-0.5 * (distance / _SMOOTHING_YEARS) ** 2) + 1e-6 * np.exp(-distance / 3)) * (ages >= first_age)
    return weights / weights.sum(axis=1, keepdims=True) * (ages >= first_age)[:, None]


def smooth_mean(people: Values, values: np.ndarray, first_age: int, among: np.ndarray | float = 1.0) -> np.ndarray:
    """By sex and age, the total of `values` for each person `among`: a smooth curve that keeps each band's total."""
    counted = np.arange(AGES) >= first_age
    heads, amounts = totals(people, among) * counted, totals(people, values) * counted
    # A sex of which nobody was seen takes after the other.
    curve = ratio(*((table + 1e-30 * table[::-1]) @ blur(first_age) for table in (amounts, heads)))
    fitted = by_band(curve * heads)
    return curve * np.where(fitted > 0, ratio(by_band(amounts), fitted), 1)[:, band_of_age()]


def account_by_band(
    path: CentralPath,
    step: str,
    target: np.ndarray,
    before: np.ndarray,
    achieved: Callable[[], np.ndarray],
    bands: Sequence[int] = REPORTED_BANDS,
) -> None:
    """Rows of `alignment.csv`, from tables by sex and age."""
    names = [f"{first}-{stop - 1}" for first, stop in pairwise(bands)] + [f"{bands[-1]}+"]
    target, before = by_band(target, bands), by_band(before, bands)
    figures = target, before, np.where(before > 0, ratio(target, before), 1)
    cells = [f"{sex} {name}" for sex in SEXES for name in names]
    path.account(step, cells, figures, "net factor", lambda: by_band(achieved(), bands))


def balance_flows(
    inside: np.ndarray, outside: np.ndarray, target: np.ndarray, leaving: np.ndarray | float, first_age: int
) -> tuple[np.ndarray, np.ndarray]:
    """The chances of entering and leaving a state that bring those `inside` it to `target`. The last axis is age.

    People leave at the given rate, or faster where there would otherwise be too many. Flows are blurred over
    neighbouring ages, so that a cohort is not churned for the luck of its sample.
    """
    spread = blur(first_age)
    needed = (target - inside * (1 - leaving)) @ spread
    entering = ratio(np.maximum(needed, 0), outside @ spread)
    leaving = leaving + ratio(np.maximum(-needed, 0), inside @ spread)
    return np.minimum(entering, 0.9), np.minimum(leaving, 0.9)
