"""Reading a file of moves between priority levels."""

from dataclasses import replace

import numpy as np

from microsim.engine.columns import SEXES
from microsim.errors import InputError, doubt
from microsim.files.tables.table import Table, TableSource
from microsim.programmes.veterans import inputs
from microsim.programmes.veterans.basis import FIRST_SPLIT, UNSPLIT_OF
from microsim.programmes.veterans.grids import rate_grid, read_cells
from microsim.programmes.veterans.inputs import LEVELS, UNSPLIT_LEVELS, YOUNGEST

#: In the VA report's matrices, over half of every level stays.
_FEWEST_STAYING = 0.4


def read_level_moves(source: TableSource, regions: list[str]) -> np.ndarray:
    """Chances by region, sex, age, and unsplit level before and after. Of rows by tenure, those of new enrollees."""
    table = read_cells(source, inputs.LEVEL_MOVES, regions)
    if "tenure" in table.frame:
        table = replace(table, frame=table.frame[table.frame["tenure"] == "new"])
        if table.frame.empty:
            raise InputError(f"{table.place} has no rows with tenure = new. Add them, or remove the column.")
    axes = {"from_priority": UNSPLIT_LEVELS, "to_priority": UNSPLIT_LEVELS}
    given = rate_grid(table, "rate", regions, axes, fill=-1)
    moves, own = np.maximum(given, 0), np.arange(len(UNSPLIT_LEVELS))
    total, complete = moves.sum(axis=-1), given[..., own, own] >= 0
    _check_sums(table, total, np.where(complete, abs(total - 1) > inputs.ROUNDING, total > 1 + 1e-9), regions)
    moves /= np.where(complete, total, 1)[..., None]
    moves[..., own, own] += np.maximum(1 - moves.sum(axis=-1), 0)
    if (staying := moves[:, :, YOUNGEST:, own, own]).mean(axis=(0, 1, 2)).min() < _FEWEST_STAYING:
        level = UNSPLIT_LEVELS[staying.mean(axis=(0, 1, 2)).argmin()]
        doubt(
            f"{table.place}: most of level {level} leave it in a year. The rates are probably percentages, or span "
            "several years. Give yearly rates as fractions.",
            about="transitions",
        )
    return moves


def with_level_8(moves: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """A matrix over all levels. Moves into level 7 meet the means test, and moves within it keep their side."""
    sides = np.repeat(shares[..., None, :], len(LEVELS), axis=-2)
    sides[..., FIRST_SPLIT:, FIRST_SPLIT:] = np.kron(np.eye(2), np.ones((2, 2)))
    return moves[..., UNSPLIT_OF[:, None], UNSPLIT_OF] * sides


def _check_sums(table: Table, total: np.ndarray, wrong: np.ndarray, regions: list[str]) -> None:
    if len(faults := np.argwhere(wrong[:, :, YOUNGEST:])):
        region, sex, age, level = faults[0] + (0, 0, YOUNGEST, 0)
        where = f"{regions[region]}, " * ("region" in table.frame) + f"sex {SEXES[sex]}, age {age}"
        raise InputError(
            f"{table.place}: the rates from level {LEVELS[level]} sum to {total[region, sex, age, level]:.3f} "
            f"({where}). They must sum to 1, or to less if the row for staying is left out."
        )
