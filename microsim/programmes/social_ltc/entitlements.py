"""Benefits that depend on a person's own record: recent credits, part benefits, a lifetime limit and co-payments."""

from collections.abc import Mapping, Sequence

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.life.care.moves import in_care
from microsim.programmes.social_ltc.benefits import CLAIMING, Benefits
from microsim.programmes.social_ltc.credits import Credits
from microsim.programmes.social_ltc.payouts import Payouts
from microsim.programmes.social_ltc.scenario import Policy
from microsim.settings import NO_LIMIT

PERSONAL_RULES = ("recent_credits", "part_benefit_born_before", "lifetime_limit", "copayment_share")
_COLUMNS = (
    CLAIMING,
    # This year's benefit, and all that count against the limit, each divided by its year's index.
    Column("benefit"),
    Column("limit_used"),
    # For someone who is being paid: the share of the full benefit, and whether recent credits qualified the claim.
    Column("_vested_share", np.float64, 1.0),
    Column("_vested_recently", np.bool_, False),
)
#: Bit k is set if a credit was earned k years ago.
_CREDIT_YEARS = Column("_credit_years", np.uint32)
_YEARS_KEPT = 32
#: Less than this share of a limit is what rounding leaves of it.
_USED_UP = 1e-9


def differ_by_person(policy: Mapping[str, np.ndarray]) -> bool:
    return any((policy[name] != Policy.model_fields[name].default).any() for name in PERSONAL_RULES)


def _earned(model: Model, credits: Credits) -> np.ndarray:
    earned = np.zeros(len(model.people), np.uint8)
    credits.add_to(earned, model)
    return earned


class Entitlements(Benefits):
    """It takes the place of `Benefits`, and prices each claim itself."""

    name = "benefits"
    separable = True

    def __init__(
        self,
        policy: Mapping[str, np.ndarray],
        years: range,
        care_states: Sequence[str],
        blend: np.ndarray,
        payouts: Payouts,
        credits: Credits,
    ) -> None:
        super().__init__(policy, years, care_states, blend)
        self.policy, self.payouts, self.credits = policy, payouts, credits
        self.counts_recent, self.has_limit = policy["recent_credits"].any(), (policy["lifetime_limit"] < NO_LIMIT).any()
        self.columns = (*_COLUMNS, _CREDIT_YEARS) if self.counts_recent else _COLUMNS
        self.outputs = (*self.outputs, Output("simulated_benefits", "money", "Benefits before the blend with trend"))

    def start(self, model: Model) -> None:
        if self.counts_recent:
            # No file says when credits were earned. They are taken to run unbroken up to the last year that earned
            # one: this year, or the last that could have, or for someone out of work the year before.
            people, earning = model.people, _earned(model, self.credits)
            since = np.maximum(people.age.astype(np.int64) - self.credits.settings.last_age, 1 - earning)
            run = 2 ** np.minimum(people.credits.astype(np.int64), _YEARS_KEPT) - 1
            people._credit_years[:] = (run << np.minimum(since, _YEARS_KEPT)).astype(np.uint32)
        self._pay(model)

    def step(self, model: Model) -> None:
        if self.counts_recent:
            credit_years = model.people._credit_years
            credit_years <<= 1
            credit_years |= _earned(model, self.credits)
        self._pay(model)

    def received(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        people, rows = model.people, model.measure(in_care)
        rows = rows[people.claiming[rows]]
        return rows, people.benefit[rows] * self.factor[model.year_index]

    def _pay(self, model: Model) -> None:
        people, year, rows = model.people, model.year_index, model.measure(in_care)
        share, states, limit = self._vest(model, rows), people.care[rows] - 1, self.policy["lifetime_limit"][year]
        amounts = self._after_copayment(model, rows, states)
        if limit < NO_LIMIT:
            left = share * limit - people.limit_used[rows]
            amounts = np.minimum(amounts, np.where(left > _USED_UP * limit, left, 0) * model.macro["limit_index"][year])
        else:
            amounts *= share
        if self.has_limit:
            people.limit_used[rows] += amounts / model.macro["limit_index"][year]
        people.claiming[:], people.benefit[:] = False, 0
        people.claiming[rows], people.benefit[rows], people._vested_share[rows] = amounts > 0, amounts, share
        weight = people.weight[rows] * (amounts > 0)
        model.record("beneficiaries_by_care", np.bincount(states, weight, self.outputs[0].shape[0]))
        model.record("simulated_benefits", weight @ amounts)

    def _vest(self, model: Model, rows: np.ndarray) -> np.ndarray:
        """Each one's share of the full benefit."""
        people, year, policy = model.people, model.year_index, self.policy
        age, credits, claiming = people.age[rows], people.credits[rows], people.claiming[rows]
        eligibility_age, required, protected = self.rules[year]
        vested = credits >= required
        if needed := policy["recent_credits"][year]:
            window = np.uint32(2 ** int(policy["recent_years"][year]) - 1)
            recently = np.bitwise_count(people._credit_years[rows] & window) >= needed
            people._vested_recently[rows] = recently = recently | (claiming & people._vested_recently[rows])
            vested |= recently
        earns_part = age > model.year - policy["part_benefit_born_before"][year]
        share = np.where(vested, 1.0, earns_part * credits / max(required, 1)) * (age >= eligibility_age)
        return np.maximum(share, claiming * people._vested_share[rows]) if protected else share

    def _after_copayment(self, model: Model, rows: np.ndarray, states: np.ndarray) -> np.ndarray:
        year, payouts = model.year_index, self.payouts
        yearly = model.macro["yearly_payout"][year]
        if not (share := self.policy["copayment_share"][year]):
            return yearly[states]
        borne, cap = (share * yearly * payouts.in_kind_over_mean[year])[states], self.policy["copayment_cap"][year]
        if cap < NO_LIMIT:
            borne = np.minimum(borne, cap * np.maximum(model.people.income[rows], 0))
        return yearly[states] - borne * payouts.taking_in_kind[year][states]
