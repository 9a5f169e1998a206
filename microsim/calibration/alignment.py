"""Aligning probabilities to a target, while keeping who is more likely than whom."""

import numpy as np

from microsim.calibration.newton import solve_totals

_PULL = 1e-8


def shift_logits(probabilities: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Multiply the odds of each outcome (last axis) but the first by exp(shift)."""
    return tilt(probabilities, np.concatenate([[0.0], shifts]))


def solve_logit_shifts(probabilities: np.ndarray, weights: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Shifts at which the weighted expected number in each outcome but the first meets its target.

    A binary event is the case of two outcomes, [1 - p, p]. Check the result: a target can be out of reach.
    """
    rows, weights = probabilities.reshape(-1, probabilities.shape[-1]), weights.ravel()
    rows, weights = rows[weights > 0], weights[weights > 0]

    def totals(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        chances = shift_logits(rows, shifts)[:, 1:]
        expected = weights @ chances
        return expected, np.diag(expected) - chances.T @ (chances * weights[:, None])

    return solve_totals(totals, targets)


def select_by_sorting(
    probabilities: np.ndarray, uniforms: np.ndarray, weights: np.ndarray, target: float
) -> np.ndarray:
    """A mask of the people with the highest logit(p) - logit(u), whose weight is nearest to `target`.

    Sorting on p alone would never choose a low-risk person, and on p - u would choose them far too often.
    People of weight 0 do not count towards the target, and are chosen by the same cut-off.
    """
    with np.errstate(divide="ignore"):
        score = np.log(probabilities * (1 - uniforms)) - np.log((1 - probabilities) * uniforms)
    counted = np.flatnonzero((weights > 0) & (probabilities > 0))
    order = counted[np.argsort(-score[counted], kind="stable")]
    count = int(np.abs(np.concatenate([[0], np.cumsum(weights[order])]) - target).argmin())
    chosen = (weights == 0) & (score > score[order[count - 1]]) if count else np.zeros(len(score), bool)
    chosen[order[:count]] = True
    return chosen


def tilt(moves: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Multiply the odds of each destination (last axis) by exp(shift). The two arrays broadcast."""
    tilted = moves * np.exp(shifts)
    return tilted / tilted.sum(axis=-1, keepdims=True)


def solve_shifts_by_cell(moves: np.ndarray, people: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For many cells at once, the `tilt` that sends `people` to `targets`, which must add up alike.

    The axes are (cell, origin, destination), (cell, origin) and (cell, destination). A slight pull towards 0 keeps
    a shift finite where its target is 0 or out of reach.
    """
    size = np.maximum(people.sum(axis=1, keepdims=True), 1e-300)
    people, targets, shifts = people / size, targets / size, np.zeros(targets.shape)
    unsolved, identity = np.arange(len(shifts)), np.eye(targets.shape[1])
    for _ in range(60):
        chances = tilt(moves[unsolved], shifts[unsolved, None])
        flows = people[unsolved, :, None] * chances
        expected = flows.sum(axis=1)
        gap = targets[unsolved] - expected - _PULL * shifts[unsolved]
        jacobian = (expected[..., None] + _PULL) * identity - flows.swapaxes(1, 2) @ chances
        step = np.linalg.solve(jacobian, gap[..., None])[..., 0]
        longest = np.abs(step).max(axis=1, keepdims=True)
        shifts[unsolved] += step / np.maximum(longest / 1.5, 1)
        unsolved = unsolved[(np.abs(gap).max(axis=1) > 1e-7) & (np.abs(shifts[unsolved]).max(axis=1) < 30)]
        if not len(unsolved):
            break
    return shifts
