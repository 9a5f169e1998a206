"""Counting the population by age, region and kind of household."""

from collections.abc import Sequence

import numpy as np

from microsim.engine.columns import NO_PARTNER, SEXES
from microsim.engine.compiled import summing_kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure
from microsim.life.care.moves import in_care
from microsim.life.columns import EMPLOYED, RETIRED, UNEMPLOYED
from microsim.life.households import with_children

_PYRAMID_AGES = range(101)


@summing_kernel
def _young_old_and_oldest(age: np.ndarray, weight: np.ndarray) -> tuple[float, float, float]:
    young = old = oldest = 0.0
    for row in range(len(age)):
        # With the weight read beforehand and the age as wide as it, the choices vectorise well.
        people, years = weight[row], np.float64(age[row])
        young += people if years < 20 else 0.0
        old += people if years >= 65 else 0.0
        oldest += people if years >= 80 else 0.0
    return young, old, oldest


class Census(Measure):
    separable = True

    def __init__(self, regions: Sequence[str] = ()) -> None:
        self.regions = regions
        self.outputs = [
            Output("in_care", "people", "People in care, paid or not"),
            Output("population_under_20", "people"),
            Output("population_65_plus", "people", "Population aged 65 and over"),
            Output("population_80_plus", "people", "Population aged 80 and over"),
            Output(
                "pyramid", "people", "Population by age and sex", {"sex": SEXES, "age": _PYRAMID_AGES}, ends_only=True
            ),
            Output("households", "people", by={"kind": ("without children", "with children")}, ends_only=True),
        ]
        if regions:
            self.outputs.append(Output("population_by_region", "people", by={"region": regions}))

    def step(self, model: Model) -> None:
        people = model.people
        young, old, oldest = _young_old_and_oldest(people.age, people.weight)
        model.record("population_under_20", young)
        model.record("population_65_plus", old)
        model.record("population_80_plus", oldest)
        model.record("in_care", people.weight_of(model.measure(in_care)))
        if self.regions:
            model.record("population_by_region", people.tally(("region",), (len(self.regions),)))
        if model.year_index == 0:
            # The base year is the same on every path.
            if self.name not in model.block_state:
                model.block_state[self.name] = self._full_count(model)
            counts = model.block_state[self.name]
        elif model.year == model.years[-1]:
            counts = self._full_count(model)
        else:
            return
        for name, count in counts.items():
            model.record(name, count)

    def _full_count(self, model: Model) -> dict[str, np.ndarray]:
        people, homes = model.people, model.people.household
        return {
            "pyramid": people.tally(("sex", "age"), (len(SEXES), len(_PYRAMID_AGES))),
            "households": _households(homes, people.weight, people.households.size, model.measure(with_children)),
        }


@summing_kernel
def _households(homes: np.ndarray, weight: np.ndarray, sizes: np.ndarray, has_child: np.ndarray) -> np.ndarray:
    """A household weighs the mean of its members' weights."""
    every = some = 0.0
    for row in range(len(homes)):
        share = weight[row] / sizes[homes[row]]
        every += share
        some += share * has_child[homes[row]]
    return np.array([every - some, some])


@summing_kernel
def _work_and_couples(people: tuple) -> tuple[float, ...]:
    weight, work, earnings, pension, partner = people
    employed = unemployed = retired = wage_bill = pensions = coupled = 0.0
    for row in range(len(weight)):
        heads, state = weight[row], np.float64(work[row])
        employed += heads if state == EMPLOYED else 0.0
        unemployed += heads if state == UNEMPLOYED else 0.0
        retired += heads if state == RETIRED else 0.0
        wage_bill += heads * earnings[row]
        pensions += heads * pension[row]
        coupled += heads if partner[row] != NO_PARTNER else 0.0
    return employed, unemployed, retired, wage_bill, pensions, coupled


class LabourCensus(Measure):
    """The totals that only the full life course has."""

    separable = True
    outputs = (
        *(Output(name, "people") for name in ("employed", "unemployed", "retired")),
        Output("wage_bill", "money"),
        Output("pension_income", "money"),
        Output("in_couples", "people", "People who live with a partner"),
    )

    def step(self, model: Model) -> None:
        people = model.people
        totals = _work_and_couples((people.weight, people.work, people.earnings, people.pension, people.partner_row))
        for output, total in zip(self.outputs, totals, strict=True):
            model.record(output.name, total)
