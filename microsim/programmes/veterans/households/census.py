"""Counting veterans' households."""

from collections.abc import Sequence

from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure
from microsim.life.care.prevalence import HEALTHY
from microsim.programmes.veterans.events.rules import ENROLLED, NOT_VETERAN
from microsim.programmes.veterans.inputs import LEVELS
from microsim.programmes.veterans.vetpop.proxy import LEVEL_4


class HouseholdCensus(Measure):
    separable = True

    def __init__(self, states: Sequence[str], *, with_children: bool) -> None:
        self.states, self.with_children = states, with_children
        self.outputs = (
            Output("households", "number"),
            Output("in_care", "people", "People in care"),
            Output("enrollees_in_care", "people"),
            Output("level_4_in_care", "people", "Enrollees of level 4 who are in care"),
            Output("income", "money", "Total income"),
            Output("in_care_by_level", "people", "People in care, by level", {"care": states[1:]}),
            *([Output("children_at_home", "people")] if with_children else []),
        )

    def step(self, model: Model) -> None:
        people, shape = model.people, (NOT_VETERAN + 1, len(LEVELS), len(self.states))
        by_care = people.tally(("standing", "priority", "care"), shape)[..., HEALTHY + 1 :]
        model.record("households", people.total(1 / people.households.size[people.household]))
        model.record("in_care", by_care.sum())
        model.record("enrollees_in_care", by_care[ENROLLED].sum())
        model.record("level_4_in_care", by_care[ENROLLED, LEVEL_4].sum())
        model.record("in_care_by_level", by_care.sum(axis=(0, 1)))
        model.record("income", people.total(people.income))
        if self.with_children:
            model.record("children_at_home", people.total(people.dependant & (people.age < model.adult_age)))
