"""Running a user's `Fund` as a programme."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, Self, get_args

import numpy as np

from microsim.calibration.frozen import Calibration
from microsim.engine.ledger import Output
from microsim.engine.model import Model, outputs_of
from microsim.engine.people import People
from microsim.engine.population import Population
from microsim.engine.process import Measure, Process
from microsim.errors import InputError
from microsim.programmes.fund.incidence import Incidence
from microsim.programmes.fund.programme import FundProgramme
from microsim.programmes.fund.settings import FundPolicy
from microsim.programmes.own.fund import Fund
from microsim.programmes.own.schema import OwnScenario
from microsim.programmes.programme import Presentation
from microsim.programmes.users_code import call, check_declarations

_ACCOUNTS = (
    *(Output(name, "people") for name in ("contributors", "beneficiaries")),
    *(Output(name, "money") for name in ("revenue", "contributions", "benefits")),
    Output("tax_base", "money", "Taxable income"),
)
#: Beyond any tax base, even one of wealth.
_MOST_INCOMES = 50
#: Up to this share of a total may be below zero, since some people in a survey have made a loss.
_LOSSES = 0.01


class OwnProgramme(FundProgramme[OwnScenario]):
    presentation = Presentation(
        ("contributors", "beneficiaries", "revenue", "expenses", "surplus", "reserve"), "reserve"
    )

    def __init__(self, scenario: OwnScenario) -> None:
        if not scenario.is_full:
            raise InputError(f'programme: {scenario.programme} needs people who work. Set life_course = "full".')
        check_declarations(scenario.fund, scenario.fund.__name__)
        super().__init__(scenario)
        self.separable = scenario.fund.separable

    def rules(self, population: Population, calibration: Calibration, detail: bool) -> list[Process]:
        if type(self.scenario.policy) is FundPolicy:
            return []  # The baseline of calibration, which has no levers.
        fund, life = self.scenario.fund, [*self.events(population), *self.life.measures()]
        ours = [*self.outputs, *_ACCOUNTS, *outputs_of(life)]
        columns = [*population.columns, *(column for process in life for column in process.columns)]
        taken = {each.name for each in ours} & {each.name for each in fund.outputs}
        for name in taken | {each.name for each in columns} & {each.name for each in fund.columns}:
            raise InputError(f"{fund.__name__} declares '{name}', which every run has already. Give it another name.")
        derived = [each.name for each in self.outputs if each.name not in self.open_to_processes]
        accounts = Accounts([fund(**self._levers_in(year)) for year in range(len(self.years))], derived)
        return [accounts, *([Incidence(accounts.paid, accounts.received, population)] if detail else [])]

    def _levers_in(self, year: int) -> dict[str, Any]:
        levers = {"interest": float(self.policy["interest"][year]), "retirement_age": int(self.retirement_ages[year])}
        for name, declared in self.scenario.fund._levers.items():
            levers[name] = _as_declared(self.policy[name][year], declared.annotation)
        return levers


def _as_declared(value: Any, annotation: Any) -> Any:
    """A lever's values by year are all floats or all text, while the choices of a `Literal` may be of several types."""
    if choices := get_args(annotation):
        return next(choice for choice in choices if value.item() in (choice, str(choice)))
    return annotation(value)


class Accounts(Measure):
    """Asks the fund of each year who pays and who receives. `derived` are outputs that it must leave alone."""

    def __init__(self, funds: Sequence[Fund], derived: Sequence[str]) -> None:
        self.funds, self.derived, self.owner = funds, derived, type(funds[0]).__name__
        self.columns, self.separable = funds[0].columns, funds[0].separable
        self.outputs = (*_ACCOUNTS, *funds[0].outputs)

    def __deepcopy__(self, _: object) -> Self:
        return self  # Nothing in it changes, so paths need no copies.

    def step(self, model: Model) -> None:
        fund, people, own = self.funds[model.year_index], model.people, {column.name for column in self.columns}
        with people.read_only([name for name in people.columns if name not in own]):
            call(fund.step if model.year_index else fund.start, model, self.owner)
        with people.read_only(list(people.columns)):
            taxable, paid, received = (self._ask(each, model) for each in (fund.taxable, fund.pays, fund.receives))
        for name in self.derived if not model.year_index or model.year == model.years[-1] else ():
            if name in model.ledger and model.ledger[name].any():
                raise InputError(f"{self.owner} records '{name}', which is worked out for it. Declare another output.")
        model.state[Accounts.name] = paid, received
        for name, amounts in (
            ("tax_base", taxable),
            ("contributions", paid),
            ("revenue", paid),
            ("benefits", received),
        ):
            model.record(name, people.total(amounts))
        model.record("contributors", people.weight_of(paid > 0))
        model.record("beneficiaries", people.weight_of(received > 0))

    def _ask(self, method: Callable[[Model], Any], model: Model) -> np.ndarray:
        given, size = np.asarray(call(method, model, self.owner)), len(model.people)
        place = f"{self.owner}.{method.__name__} in {model.year}"
        if given.dtype.kind not in "iuf" or given.shape not in ((), (size,)):
            found = f"{given.size:,} numbers" if given.dtype.kind in "iuf" else "something that is not an amount"
            raise InputError(
                f"{place} returned {found}, for {size:,} people. Return an amount for each, as in "
                "np.where(people.age >= 65, 1000, 0)."
            )
        if not np.isfinite(given).all():
            raise InputError(f"{place} gave an amount that is infinite or not a number. Look for a division by zero.")
        amounts = np.broadcast_to(given, size).astype(float)
        _check_size(amounts, model.people, place)
        return amounts

    def paid(self, model: Model) -> tuple[Hashable, ...]:
        return (_paid,)

    def received(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        amounts = model.state[Accounts.name][1]
        rows = np.flatnonzero(amounts)
        return rows, amounts[rows]


def _check_size(amounts: np.ndarray, people: People, place: str) -> None:
    above, below, income = (people.total(each) for each in (amounts.clip(0), -amounts.clip(None, 0), people.income))
    # All below zero is a lever that has changed sign, as it may in a goal seek.
    if below > _LOSSES * above > 0:
        raise InputError(
            f"{place} gave some people an amount below zero, as low as {amounts.min():,.0f}, which would be set "
            "against the others'. Stop a means test or an allowance at zero, with np.maximum(amount, 0)."
        )
    if above > _MOST_INCOMES * income > 0:
        raise InputError(
            f"{place} comes to {above / income:,.0f} times everyone's income. Return each person's own amount, and "
            "not a total or an amount times `weight`: the adding up is done for you."
        )


def _paid(model: Model) -> np.ndarray:
    return model.state[Accounts.name][0]
