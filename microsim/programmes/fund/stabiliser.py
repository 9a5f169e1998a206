"""A rule that moves contributions or benefits, on each path, when the fund ratio leaves a band."""

from collections.abc import Mapping

import numpy as np

from microsim.engine.ledger import Ledger, Output
from microsim.errors import InputError, note
from microsim.programmes.fund.settings import FundAccounts, FundPolicy
from microsim.words import listed

_KEYS = ("stabiliser", "fund_ratio_floor", "fund_ratio_ceiling", "stabiliser_years", "stabiliser_step")


class Stabiliser:
    """It works on a path's totals, so every person's contributions, or benefits, move in one proportion."""

    outputs = (
        Output("contribution_factor", label="Contribution rates as a multiple of those set"),
        Output("benefit_factor", label="Benefits as a multiple of those set"),
    )

    def __init__(self, policy: Mapping[str, np.ndarray], accounts: FundAccounts, years: range) -> None:
        if (wrong := policy["fund_ratio_ceiling"] < policy["fund_ratio_floor"]).any():
            raise InputError(
                f"policy.fund_ratio_ceiling is below policy.fund_ratio_floor in {years[wrong.argmax()]}. Raise it."
            )
        self.accounts, self.rules = accounts, list(zip(*(policy[key].tolist() for key in _KEYS), strict=True))

    @classmethod
    def of(cls, policy: Mapping[str, np.ndarray], accounts: FundAccounts, years: range) -> "Stabiliser | None":
        changed = [key for key in _KEYS if (policy[key] != FundPolicy.model_fields[key].default).any()]
        if changed and "stabiliser" not in changed:
            note(f'policy.{changed[0]} has no effect until policy.stabiliser is "contributions" or "benefits".')
        if "stabiliser" not in changed:
            return None
        moved = listed(name for name in ("contributions", "benefits") if name in policy["stabiliser"])
        note(
            f"The stabiliser moves {moved} to keep the fund in its band, and every figure is after those moves. "
            'To see what the rules alone would do, set policy.stabiliser = "nothing".'
        )
        return cls(policy, accounts, years)

    def apply(self, ledger: Ledger, interest: np.ndarray, wage_index: np.ndarray) -> None:
        """Before the accounts are settled."""
        on_contributions, on_benefits = self._factors(ledger, interest, wage_index)
        ledger["contribution_factor"], ledger["benefit_factor"] = on_contributions, on_benefits
        ledger["revenue"] += (on_contributions - 1) * ledger["contributions"]
        ledger["contributions"] *= on_contributions
        ledger["benefits"] *= on_benefits
        for name, output in ledger.outputs.items():
            if name.startswith("by_") and (measures := output.by.get("measure")):
                ledger[name][..., measures.index("paid")] *= on_contributions[:, None]
                ledger[name][..., measures.index("received")] *= on_benefits[:, None]

    def _factors(self, ledger: Ledger, interest: np.ndarray, wage_index: np.ndarray) -> np.ndarray:
        accounts = self.accounts
        flows = (
            ledger["contributions"],
            ledger["benefits"] * (1 + accounts.administration_share),
            ledger["revenue"] - ledger["contributions"],
            ledger["expenses"] + ledger["administration"] + accounts.administration_fixed * wage_index,
            interest,
        )
        reserve, on_contributions, on_benefits = accounts.opening_reserve, 1.0, 1.0
        factors = [(1.0, 1.0)]
        for rules, amounts in zip(self.rules[1:], np.stack(flows, axis=1)[1:].tolist(), strict=True):
            (moves, floor, ceiling, years, step), (paid_in, paid_out, other_revenue, other_cost, rate) = rules, amounts
            cost = on_benefits * paid_out + other_cost
            gain = rate * reserve + on_contributions * paid_in + other_revenue - cost
            # Before benefits start there is no fund ratio to speak of.
            if paid_out > 0 and not floor * cost <= reserve <= ceiling * cost:
                wanted = ((floor + ceiling) / 2 * cost - reserve) / years - gain
                # A fund that is already on its way back is left alone.
                wanted = max(wanted, 0) if reserve < floor * cost else min(wanted, 0)
                if moves == "contributions" and paid_in > 0:
                    on_contributions *= 1 + min(max(wanted / (on_contributions * paid_in), -step), step)
                elif moves == "benefits":
                    on_benefits *= 1 - min(max(wanted / (on_benefits * paid_out), -step), step)
            reserve += rate * reserve + on_contributions * paid_in + other_revenue - on_benefits * paid_out - other_cost
            factors.append((on_contributions, on_benefits))
        return np.array(factors).T
