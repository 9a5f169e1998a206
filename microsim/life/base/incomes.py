"""The base year's incomes, as the yardstick for other amounts of money."""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.population import Population
from microsim.errors import doubt

#: By this factor, either way, a head's income in households with children is too unlike that in others.
_UNLIKE = 8


def incomes_of(population: Population) -> dict[str, float]:
    """The "total" of incomes above zero, and their "mean"."""
    total = heads = 0.0
    for block in population.blocks:
        income, weight = block.values["income"], block.values["weight"]
        total, heads = total + float(weight @ np.maximum(income, 0)), heads + float(weight @ (income > 0))
    return {"total": total, "mean": float(ratio(total, heads))}


def doubt_income_totals(income: np.ndarray, weight: np.ndarray, with_children: np.ndarray) -> None:
    """For generated incomes, which may have been scaled to a total for each kind of household."""
    if with_children.all() or not with_children.any():
        return
    families, others = (
        float(ratio(weight[group] @ income[group], weight[group].sum())) for group in (with_children, ~with_children)
    )
    if max(families, others) > _UNLIKE * min(families, others):
        doubt(
            "population.synthetic: income_with_children and income_without_children give a person in one kind of "
            f"household over {_UNLIKE} times as much as in the other. Each is a whole yearly total.",
            about="population.synthetic",
        )
