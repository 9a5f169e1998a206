"""Which moves the model allows. A person may pass through several between one sighting and the next."""

import re
from collections.abc import Sequence

import numpy as np

from microsim.errors import InputError, doubt, suggest
from microsim.files.census import list_rows
from microsim.studies.care.panel import DEAD, Panel

PATTERNS = ("seen", "neighbours", "forward")


def allowed_moves(panel: Panel, choice: Sequence[str]) -> np.ndarray:
    """Pairs of from and to. `choice` is one of `PATTERNS`, or moves as in "well:home". Anyone may die."""
    counts, states = panel.counts(), len(panel.states)
    steps = np.arange(states) - np.arange(states)[:, None]
    patterns = {"seen": (counts[:, :states] > 0) & (steps != 0), "neighbours": abs(steps) == 1, "forward": steps > 0}
    allowed = np.zeros((states, states + 1), bool)
    for text in choice:
        if text in patterns:
            allowed[:, :states] |= patterns[text]
        else:
            allowed[_move(text, panel)] = True
    allowed[:, panel.dead] = counts[:, panel.dead].any()
    if not allowed[:, :states].any():
        raise InputError(f"{panel.place}: there is no move between living states to estimate. Check care and --moves.")
    _refuse_impossible(panel, allowed[:, :states])
    if not allowed[:, panel.dead].any():
        doubt(
            f"{panel.place} has no deaths, so mortality in care is not estimated, and moves into care are likely to "
            f"be too low. Add a row for each death, with the state {DEAD}.",
            about="panel.deaths",
        )
    return np.argwhere(allowed)


def _move(text: str, panel: Panel) -> tuple[int, int]:
    ends = [name.strip() for name in re.split(r"-?>|:", text)]
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(
            f"--moves {text}: give one of {', '.join(PATTERNS)}, or moves with commas between, as in "
            f"{panel.states[0]}:{panel.states[1]}."
        )
    for name, choices in zip(ends, (panel.states, [*panel.states, DEAD]), strict=True):
        if name not in choices:
            raise InputError(f"--moves {text}: '{name}' is not a living state. {suggest(name, choices)}")
    return panel.names.index(ends[0]), panel.names.index(ends[1])


def _refuse_impossible(panel: Panel, allowed: np.ndarray) -> None:
    reached = np.linalg.matrix_power(allowed + np.eye(len(allowed)), len(allowed)) > 0
    spells = panel.spells[panel.spells["outcome"] < panel.dead]
    wrong = spells[~reached[spells["origin"], spells["outcome"]]]
    for (origin, outcome), rows in wrong.groupby(["origin", "outcome"]):
        first, second = panel.states[origin], panel.states[outcome]
        raise InputError(
            f"{panel.place}: people go from {first} to {second} in {list_rows(rows.index)}, which no chain of the "
            f"allowed moves can do. Add {first}:{second} to --moves, or correct those rows."
        )
