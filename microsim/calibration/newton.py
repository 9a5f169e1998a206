"""The solver that logit alignment and raking share."""

from collections.abc import Callable

import numpy as np

#: On a log scale. An adjustment that reaches this size means that its target cannot be met.
LARGEST_ADJUSTMENT = 12.0


def solve_totals(totals: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], targets: np.ndarray) -> np.ndarray:
    """The adjustments at which `totals`, which also returns its Jacobian, comes nearest to `targets`."""
    scale = np.maximum(targets, 1e-9 * max(targets.sum(), 1))
    adjustments = np.zeros(len(targets))
    for _ in range(200):
        achieved, jacobian = totals(adjustments)
        gap = (targets - achieved) / scale
        free = (np.abs(adjustments) < LARGEST_ADJUSTMENT) | (adjustments * gap < 0)
        if not free.any() or np.abs(gap[free]).max() < 1e-10:
            break
        # Least squares, because margins that overlap make the Jacobian singular.
        step = np.linalg.lstsq((jacobian / scale[:, None])[np.ix_(free, free)], gap[free], rcond=1e-12)[0]
        adjustments[free] += step / max(1.0, np.abs(step).max())
        adjustments = np.clip(adjustments, -LARGEST_ADJUSTMENT, LARGEST_ADJUSTMENT)
    return adjustments
