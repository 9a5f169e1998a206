"""Rates and shares for cells that may be empty."""

from typing import Any

import numpy as np


def ratio(above: np.ndarray | float, below: np.ndarray | float, otherwise: float = 0.0) -> np.ndarray:
    """`above / below`, or `otherwise` where `below` is not positive."""
    result = np.full(np.broadcast_shapes(np.shape(above), np.shape(below)), float(otherwise))
    return np.divide(above, below, out=result, where=np.asarray(below) > 0)


def divide(above: Any, below: Any) -> np.ndarray:
    """The ratio of any numbers or columns, which is NaN where there is nothing to divide by."""
    return ratio(np.asarray(above, dtype=float), np.asarray(below, dtype=float), np.nan)
