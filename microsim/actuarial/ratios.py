"""Rates and shares for cells that may be empty."""

import numpy as np


def ratio(above: np.ndarray | float, below: np.ndarray | float, otherwise: float = 0.0) -> np.ndarray:
    """`above / below`, or `otherwise` where `below` is not positive."""
    result = np.full(np.broadcast_shapes(np.shape(above), np.shape(below)), float(otherwise))
    return np.divide(above, below, out=result, where=np.asarray(below) > 0)
