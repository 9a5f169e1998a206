"""Rules that contradict each other, or that were probably not meant."""

from collections.abc import Mapping

import numpy as np

from microsim.errors import InputError, doubt, note
from microsim.programmes.social_ltc.contributions import INDEXED_BY
from microsim.programmes.social_ltc.entitlements import PERSONAL_RULES
from microsim.programmes.social_ltc.payouts import share_of_year_paid
from microsim.programmes.social_ltc.scenario import Policy, SocialLtcScenario
from microsim.settings import NO_LIMIT

#: An amount that stays the same in money while wages grow by this factor was probably meant to be indexed.
_OUTGROWN = 1.5
#: The first of each pair may not be above the second.
_ORDERED = (
    ("first_contribution_age", "last_contribution_age"),
    ("first_discounted_child", "last_discounted_child"),
    ("recent_credits", "recent_years"),
)
#: Each key only shapes the rule of the key beside it.
_SHAPES = {
    "surcharge_age": "childless_surcharge",
    "surcharge_born_from": "childless_surcharge",
    "discount_age": "child_discount",
    "first_discounted_child": "child_discount",
    "last_discounted_child": "child_discount",
    "state_grant_follows": "state_grant",
    "recent_years": "recent_credits",
    "recent_credits": "credits_required",
    "part_benefit_born_before": "credits_required",
    "lifetime_limit_follows": "lifetime_limit",
    "copayment_cap": "copayment_share",
}


def _is_set(policy: Mapping[str, np.ndarray], name: str) -> np.ndarray:
    return policy[name] != Policy.model_fields[name].default


def rules_beyond_targets(policy: Mapping[str, np.ndarray]) -> list[str]:
    """The base year's rules that change who is counted, and that beneficiary targets cannot state."""
    names = ("insured_share", *PERSONAL_RULES[:-1])
    return [f"policy.{name}" for name in names if _is_set(policy, name)[0]]


def check_rules(scenario: SocialLtcScenario, policy: Mapping[str, np.ndarray], wages: np.ndarray) -> None:
    """`wages` is the central index."""
    years = scenario.years

    def refuse(wrong: np.ndarray, fault: str, remedy: str) -> None:
        if wrong.any():
            raise InputError(f"{fault} in {years[wrong.argmax()]}. {remedy}.")

    refuse(
        policy["income_cap"] <= policy["income_floor"], "policy.income_cap is not above policy.income_floor", "Raise it"
    )
    for low, high in _ORDERED:
        refuse(policy[low] > policy[high], f"policy.{low} is above policy.{high}", "Lower it")
    if not scenario.is_full:
        if _is_set(policy, "tax_on").any():
            raise InputError('policy.tax_on needs earnings and pensions. Set life_course = "full", or tax "income".')
        for name in ("childless_surcharge", "child_discount"):
            if policy[name].any():
                raise InputError(f'policy.{name} needs to know who is a parent. Set life_course = "full".')
    discounts = policy["child_discount"] * (policy["last_discounted_child"] - policy["first_discounted_child"] + 1)
    refuse(
        discounts > np.minimum(policy["tax_rate_with_children"], policy["tax_rate_without_children"]) + 1e-12,
        "policy.child_discount takes a large family's rate below zero",
        "Lower it, or policy.last_discounted_child",
    )
    for name, rule in _SHAPES.items():
        if _is_set(policy, name).any() and not _is_set(policy, rule).any():
            note(f"policy.{name} has no effect without policy.{rule}.")
    paid = share_of_year_paid(policy, years) > 0
    if not paid.any():
        note(f"policy.benefits_from is after {years[-1]}, so nothing is paid.")
    if paid[0] and _is_set(policy, "lifetime_limit").any():
        note(
            f"policy.lifetime_limit counts benefits from {years[0]} on. Those already in care start with all of it, "
            "which overstates their benefits if some were paid before."
        )
    _doubt_frozen_amounts(policy, years, wages)


def _doubt_frozen_amounts(policy: Mapping[str, np.ndarray], years: range, wages: np.ndarray) -> None:
    for name, index in (*INDEXED_BY.items(), ("lifetime_limit", "lifetime_limit_follows")):
        amounts = policy[name]
        since = len(amounts) - np.append(amounts[::-1] != amounts[-1], True).argmax()
        growth = wages[-1] / wages[since]
        if not _is_set(policy, index).any() and 0 < amounts[-1] < NO_LIMIT and growth > _OUTGROWN:
            doubt(
                f"policy.{name} stays at {amounts[-1]:,.0f} from {years[since]} to {years[-1]}, while wages grow "
                f'{growth:.1f}-fold. It was probably meant to be indexed: set policy.{index} to "wages" or "prices".',
                about=f"policy.{index}",
            )
