"""The groups by which premiums and claims are added up."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microsim.engine.model import Model
from microsim.engine.process import Measure

MEASURES = ("people", "paid", "received")
PREMIUMS_BY_CLASS, CLAIMS_BY_CLASS = "present_premiums_by_class", "present_claims_by_class"


@dataclass(frozen=True)
class Grouping:
    """A way to add up cells. A cell is a sex, a band of issue age and a risk class."""

    labels: list[str]
    #: Each cell's position in `labels`, or one past the end for a cell that is left out.
    group_of: np.ndarray

    @classmethod
    def of(cls, names: np.ndarray, shown: np.ndarray) -> "Grouping":
        """From each cell's name. Only names that some `shown` cell has become groups, in class order."""
        labels = list(dict.fromkeys(names.T[shown.T].tolist()))
        positions = {label: position for position, label in enumerate(labels)}
        return cls(labels, np.array([positions.get(name, len(labels)) for name in names.ravel().tolist()]))

    def totals(self, by_cell: np.ndarray) -> np.ndarray:
        return np.bincount(self.group_of, by_cell, len(self.labels) + 1)[:-1]


class Accounts(Measure):
    """What premiums and claims share: the span of a year, and the groups that they report by."""

    by_class: Grouping
    #: Who pays and who receives. It is empty unless a comparison asks.
    groupings: Mapping[str, Grouping]

    @staticmethod
    def span(model: Model) -> tuple[int, int]:
        """The base year's flows are history, so its span is the instant at which it ends."""
        return max(model.year, model.years[1]), model.year + 1

    def share_out(self, model: Model, **measures: np.ndarray) -> None:
        for name, grouping in self.groupings.items():
            for measure, by_cell in measures.items():
                model.ledger[f"by_{name}"][model.year_index, :, MEASURES.index(measure)] += grouping.totals(by_cell)
