"""Long-term net moves between priority levels 4 to 7, by the method of the VA report's section II-5."""

import numpy as np

from microsim.actuarial.ratios import ratio

LEVELS = ("4", "5", "6", "7a", "7c")
MOVES = ("p5to7_to_p4", "p7c_to_p5", "p5_to_p7c")
_FOUR, _FIVE, _SEVEN_C = (LEVELS.index(level) for level in ("4", "5", "7c"))


def _shares(veterans: np.ndarray) -> np.ndarray:
    return ratio(veterans, veterans.sum(axis=-1, keepdims=True))


def net_rates(veterans: np.ndarray, survival: np.ndarray) -> np.ndarray:
    """The `MOVES` at each age that turn one age's mix of `LEVELS` into the next one's. The first age has none.

    Both arguments run over consecutive ages, then levels. People move on reaching an age and then survive the year
    in their new level. Undoing that survival gives the mix just after the moves, and the rate into level 4 that
    follows from it is the report's formula. That rate comes out negative where level 4 thins faster than its deaths
    explain; the caller sets it to 0, and the other two moves allow for that.
    """
    before = _shares(veterans)[:-1]
    after = _shares(ratio(veterans, survival))[1:]
    known = before.any(axis=-1, keepdims=True) & after.any(axis=-1, keepdims=True)
    to_four = ratio(after[:, _FOUR] - before[:, _FOUR], before[:, _FIVE:].sum(axis=-1))
    staying = before[:, _FIVE:].sum(axis=-1) * (1 - np.maximum(to_four, 0))
    into_five = (_shares(after[:, _FIVE:])[:, 0] - _shares(before[:, _FIVE:])[:, 0]) * staying
    rates = np.stack(
        [
            to_four,
            ratio(np.maximum(into_five, 0), before[:, _SEVEN_C]),
            ratio(np.maximum(-into_five, 0), before[:, _FIVE]),
        ],
        axis=-1,
    )
    return np.vstack([np.zeros(len(MOVES)), rates * known])


def for_sectors(baseline: np.ndarray, veterans: np.ndarray) -> np.ndarray:
    """The national rates, lowered where a sector has more than its share of the level that people leave.

    `veterans` runs over sectors, ages and levels. Each rate is scaled by the nation's share of that level over the
    sector's, at the age before, so the same share of everyone makes the move in every sector.
    """

    def leaving(counts: np.ndarray) -> np.ndarray:
        shares = _shares(counts)
        return np.stack([shares[..., _FIVE:].sum(axis=-1), shares[..., _SEVEN_C], shares[..., _FIVE]], axis=-1)

    scale = ratio(leaving(veterans.sum(axis=0)), leaving(veterans), otherwise=1.0)
    return baseline * np.roll(scale, 1, axis=1)
