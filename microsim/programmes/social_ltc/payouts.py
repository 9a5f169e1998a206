"""What a year in each state of care pays."""

from collections.abc import Mapping

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.calibration.demography.series import read_series
from microsim.calibration.yearly_tables import YearlySource
from microsim.errors import InputError, collect_notes, doubt, note
from microsim.life.course import LifeCourse
from microsim.life.economy import index_of
from microsim.programmes.programme import Macro
from microsim.programmes.scenario import USERS_OWN
from microsim.programmes.social_ltc.scenario import Policy, SocialLtcScenario
from microsim.programmes.social_ltc.tables import read_by_care

_INDICES = ("care_costs", "prices", "wages")
#: Payouts that stand still for this many years while wages grow were probably meant to be indexed.
_LONGEST_FREEZE = 15
#: The plausible yearly payout in the dearest state of care, in mean incomes.
_LEAST, _MOST = 0.02, 4
#: A payout that changes by this factor in a year is in other units.
_OTHER_UNITS = 5
#: The largest plausible allowance, in payouts in kind.
_MOST_CASH = 2


def share_of_year_paid(policy: Mapping[str, np.ndarray], years: range) -> np.ndarray:
    return np.clip(np.array(years) + 1 - policy["benefits_from"], 0, 1)


def followed_index(follows: np.ndarray, macro: Macro) -> np.ndarray:
    """From 1 in the base year, growing in each later year with what `follows` names for it."""
    growth = np.ones(len(follows))
    for name, index in (("prices", macro["price_index"]), ("wages", macro["wage_index"])):
        np.divide(index[1:], index[:-1], out=growth[1:], where=follows[1:] == name)
    return growth.cumprod()


class Payouts:
    """Split into what is known before a path is drawn, and the index that each year follows."""

    def __init__(self, scenario: SocialLtcScenario, policy: Mapping[str, np.ndarray], life: LifeCourse) -> None:
        care, accounts, years = scenario.care, scenario.accounts, scenario.years
        if policy["caregiver_take_up"].any() and not care.home_states:
            raise InputError("policy.caregiver_take_up has no state to apply to. List them in care.home_states.")
        self._years = years
        self._follows = np.array([policy["payouts_follow"][1:] == name for name in _INDICES])
        # A table need only last for as long as it is followed.
        on_table = self._follows[0]
        used = years[: 1 + (len(on_table) - on_table[::-1].argmax() if on_table.any() else 0)]
        states = care.states[1:]

        def is_own(key: str) -> bool:
            return scenario.provenance_of(key) in USERS_OWN

        def followed(key: str, name: str, states: list[str]) -> np.ndarray:
            source: YearlySource = getattr(accounts, key)
            monthly = read_by_care(source, name, states, used, base_year=True)
            _doubt_a_jump(source, monthly, used, states)
            if source is accounts.payouts:
                self._doubt_a_freeze(monthly, used, life.economy.central_wages)
            if len(used) < len(years):
                with collect_notes():  # Later years only say when a payout starts or stops.
                    later = read_by_care(source.model_copy(update={"hold": True}), name, states, years, base_year=True)
                monthly = np.concatenate([monthly, later[len(used) :]])
            # A year that does not follow care costs also forgoes that year's rise in the table.
            skipped = ~on_table[:, None] & (monthly[1:] * monthly[:-1] > 0)
            forgone = np.divide(monthly[:-1], monthly[1:], out=np.ones_like(monthly[1:]), where=skipped)
            changes = (forgone != 1).any(axis=1)
            if changes.any() and is_own(f"accounts.{key}.file") and not is_own("policy.payouts_follow"):
                at = 1 + np.flatnonzero(changes)[-1]
                doubt(
                    f"accounts.{key}: the file's new amounts for {years[at]} are not used, since policy.payouts_follow "
                    f'is "{policy["payouts_follow"][at]}" then. To use them, set it to "care_costs" for the years that '
                    f'the file covers, as in {{{years[1]} = "care_costs", {years[at] + 1} = "wages"}}.',
                    about="policy.payouts_follow",
                )
            return monthly * np.concatenate([np.ones_like(monthly[:1]), np.cumprod(forgone, axis=0)])

        in_kind = followed("payouts", "monthly_payout", states)
        self._dearest = 12 * float(in_kind[0].max())
        cash = in_kind * policy["caregiver_share"][:, None]
        if accounts.cash_payouts:
            if not care.home_states:
                raise InputError("accounts.cash_payouts has no state to apply to. List them in care.home_states.")
            if np.any(policy["caregiver_share"] != Policy.model_fields["caregiver_share"].default):
                note("policy.caregiver_share has no effect, since accounts.cash_payouts gives the allowance.")
            at_home = [states.index(name) for name in care.home_states]
            cash[:, at_home] = followed("cash_payouts", "monthly_cash", care.home_states)
            if (multiple := float(ratio(cash[0, at_home].sum(), in_kind[0, at_home].sum()))) > _MOST_CASH:
                doubt(
                    f"accounts.cash_payouts: the allowance is {multiple:.2g} times the payout in kind. Check that "
                    "both are monthly, in the same money.",
                    about="accounts.cash_payouts",
                )
        #: By year and state: the share of people who are paid in kind, and their payout over the mean payout.
        self.taking_in_kind = 1 - policy["caregiver_take_up"][:, None] * np.isin(states, care.home_states)
        mean = (in_kind - (1 - self.taking_in_kind) * (in_kind - cash)) * (1 + accounts.other_benefits_share)
        self.in_kind_over_mean = ratio(in_kind, mean)
        level = policy["payout_level"] * index_of(policy["extra_indexation"])
        self._known = 12 * mean * (level * share_of_year_paid(policy, years))[:, None]

        prices = life.economy.central_prices
        if accounts.payouts_inflation and len(used) > 1:
            assumed = read_series(accounts.payouts_inflation, "inflation", used[1:])
            prices = index_of(np.pad(assumed, (1, len(years) - len(used)), "edge"))
        elif len(used) > 1 and is_own("economy.file"):
            note(
                "accounts.payouts is taken to allow for the economy's inflation already, so other inflation there "
                "moves revenue and not payouts. To move both, give accounts.payouts_inflation, or use stress.inflation."
            )
        self.note_idle_stress(life.stress["care_cost_inflation"][1:] != 0)
        self._cost_trend = np.cumprod(1 + life.stress["care_cost_inflation"]) / prices

    def on_path(self, macro: Macro) -> np.ndarray:
        """Year x state of care."""
        costs = macro["care_costs"] * macro["price_index"] * self._cost_trend
        indices = np.array([costs, macro["price_index"], macro["wage_index"]])
        growth = np.where(self._follows, indices[:, 1:] / indices[:, :-1], 1).prod(axis=0)
        return self._known * np.concatenate([[1], growth.cumprod()])[:, None]

    def note_idle_stress(self, stressed: np.ndarray | np.bool_) -> None:
        """`stressed` marks which years after the base year have a stress on care costs."""
        if (idle := stressed & ~self._follows[0]).any():
            note(
                f"stress.care_cost_inflation has no effect in {self._years[1 + idle.argmax()]}, or any year in which "
                'policy.payouts_follow is not "care_costs". To raise payouts then, use policy.extra_indexation.'
            )

    def doubt_beside(self, mean_income: float) -> None:
        """Payouts and incomes often come from different sources, and so in different units."""
        if self._dearest and mean_income and not _LEAST <= (multiple := self._dearest / mean_income) <= _MOST:
            doubt(
                f"accounts.payouts: the largest comes to {self._dearest:,.0f} a year, which is {multiple:.3g} times "
                f"the people's mean income of {mean_income:,.0f}. Payouts are monthly and incomes yearly, in the same "
                "money. To convert a file's column, set scale beside its name, as in population.scale.income = 12.",
                about="accounts.payouts.size",
            )

    def _doubt_a_freeze(self, monthly: np.ndarray, years: range, wages: np.ndarray) -> None:
        still = np.append((monthly[::-1] != monthly[-1]).any(axis=1), True).argmax()
        if still > _LONGEST_FREEZE and wages[len(years) - 1] > 1.3 * wages[len(years) - still]:
            doubt(
                f"accounts.payouts stays the same in money from {years[-still]} to {years[-1]}, while wages grow. "
                "It was probably meant to be indexed: "
                f'set policy.payouts_follow = {{{years[-still] + 1} = "wages"}}, or "prices".',
                about="accounts.payouts",
            )


def _doubt_a_jump(source: YearlySource, monthly: np.ndarray, years: range, states: list[str]) -> None:
    smaller, larger = np.minimum(monthly[:-1], monthly[1:]), np.maximum(monthly[:-1], monthly[1:])
    if len(jumps := np.argwhere((smaller > 0) & (larger > _OTHER_UNITS * smaller))):
        year, state = jumps[0]
        doubt(
            f"{source.file}: {states[state]} goes from {monthly[year, state]:,.0f} a month to "
            f"{monthly[year + 1, state]:,.0f} in {years[year + 1]}. Check that both are monthly, in the same money."
        )
