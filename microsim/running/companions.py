"""Reforms that cannot touch the life course are measured on their baseline's people, as those are stepped."""

from collections.abc import Sequence
from dataclasses import replace

from microsim.engine.ledger import Ledger
from microsim.engine.model import Model
from microsim.engine.people import COPY
from microsim.engine.process import Measure, Process
from microsim.programmes.programme import Macro


class Companion(Measure):
    """Another scenario's rules, with its own ledger, macro path and copies of the columns that they write."""

    separable = True

    def __init__(self, rules: Sequence[Process], layout: Ledger, number: int) -> None:
        self.rules, self.ledger, self.name = rules, layout, f"companion {number}"
        own = [column for rule in rules for column in rule.columns]
        self.copies = {column.name: f"{column.name}{COPY}{number}" for column in own}
        # A copy needs its original to swap with, which the baseline lacks if only this reform has the rule.
        self.columns = [*own, *(replace(column, name=self.copies[column.name]) for column in own)]
        #: Set before each path.
        self.macro: Macro = {}
        self._state: dict = {}

    def start(self, model: Model) -> None:
        self.ledger, self._state = self.ledger.blank(), {}
        self._apply(model, "start")

    def step(self, model: Model) -> None:
        self._apply(model, "step")

    def _apply(self, model: Model, method: str) -> None:
        own, theirs = model.__dict__, (model.ledger, model.macro, model.state, model.block_state)
        ours = self.ledger, self.macro, self._state, model.block_state.setdefault(self.name, {})
        own["ledger"], own["macro"], own["state"], own["block_state"] = ours
        model.people.swap_copies(self.copies)
        for rule in self.rules:
            getattr(rule, method)(model)
        model.people.swap_copies(self.copies)
        own["ledger"], own["macro"], own["state"], own["block_state"] = theirs
