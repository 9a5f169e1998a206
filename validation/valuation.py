"""The Trustees' yearly figures, put through the accounts and the risk table that every run uses."""

import numpy as np
import pandas as pd

from microsim.analysis.risk import risk_table
from microsim.engine.ledger import Ledger, Output
from microsim.programmes.fund.accounts import OUTPUTS, settle_accounts
from microsim.programmes.fund.settings import FundAccounts
from microsim.programmes.programme import Presentation
from validation.claim import Claim, public

TITLE = "Valuation measures"
_REPORT = "2026 OASDI Trustees Report, as quoted by others"
#: The combined funds at the end of 2025, in billions.
_OPENING_RESERVE = 2561.3


def trustees(table: pd.DataFrame) -> pd.Series:
    """The means in risk.csv, by metric."""
    years = range(table["year"].iloc[0] - 1, table["year"].iloc[-1] + 1)
    ledger = Ledger([Output("revenue"), Output("tax_base"), *OUTPUTS], years)
    payroll = ledger["tax_base"][1:] = table["taxable_payroll_bn"].to_numpy()
    ledger["revenue"][1:] = payroll * table["income_rate_pct"] / 100
    ledger["benefits"][1:] = payroll * table["cost_rate_pct"] / 100
    # Their factors accumulate from the valuation date to the middle of each year, when its flows are taken to fall.
    factors = np.concatenate([[1, 1], table["interest_factor"]])
    series = ("real_wage_growth", "inflation", "unemployment", "price_index", "wage_index")
    accounts, macro = FundAccounts(opening_reserve=_OPENING_RESERVE), dict.fromkeys(series, np.ones(len(years)))
    settle_accounts(ledger, accounts, factors[1:] / factors[:-1] - 1, macro)
    metrics = {name: values[None] for name, values in ledger.values.items()}
    risk = risk_table(metrics, years, Presentation((), "reserve"), {})
    return risk[risk["measure"] == "mean"].set_index("metric")["value"]


def claims() -> list[Claim]:
    ours = trustees(pd.read_csv(public("us/trustees_2026_intermediate.csv")))
    return [
        Claim(
            claim, f"{theirs:.2%} ({_REPORT})", ours[name], (theirs - 0.0002, theirs + 0.0002), "independent", "{:.3%}"
        )
        for claim, name, theirs in (
            ("Actuarial balance, 2026 to 2100, from the Trustees' yearly rates", "actuarial_balance", -0.0442),
            ("Summarised cost rate, likewise", "summarised_cost_rate", 0.1810),
        )
    ]
