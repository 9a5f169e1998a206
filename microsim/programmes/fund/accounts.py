"""From a path's revenue and benefits to its reserve, and to the ratios by which a fund is judged."""

import numpy as np

from microsim.engine.ledger import Ledger, Output
from microsim.programmes.fund.settings import FundAccounts
from microsim.programmes.programme import Macro

_ECONOMY = ("real_wage_growth", "inflation", "unemployment")
_RESTATED = ("revenue", "expenses", "reserve")
OUTPUTS = (
    *(Output(name, "money") for name in ("benefits", "administration", "expenses", "surplus", "reserve")),
    Output("discount_factor"),
    *(Output(name, "rate") for name in _ECONOMY),
    Output("cost_rate", "rate"),
    Output("income_rate", "rate"),
    Output("fund_ratio", "rate"),
    Output("payable_share", "rate", "Share of benefits payable"),
    Output("price_index"),
    *(Output(f"real_{name}", "money", f"{name.capitalize()} at base-year prices") for name in _RESTATED),
)
GDP_OUTPUTS = (
    Output("gdp", "money", "GDP"),
    *(Output(f"{name}_to_gdp", "rate", f"{name.capitalize()} as a share of GDP") for name in _RESTATED),
)


def settle_accounts(ledger: Ledger, accounts: FundAccounts, interest: np.ndarray, macro: Macro) -> None:
    """`interest` is the path's own, by year."""
    fixed = accounts.administration_fixed * macro["wage_index"]
    ledger["administration"] += accounts.administration_share * ledger["benefits"] + fixed
    ledger["expenses"] += ledger["benefits"] + ledger["administration"]
    revenue, expenses = ledger["revenue"], ledger["expenses"]
    ledger["surplus"] = revenue - expenses
    reserve = ledger["reserve"] = reserve_path(accounts.opening_reserve, ledger["surplus"], interest)
    growth = 1 + (interest if accounts.discount_rate is None else np.full(len(interest), accounts.discount_rate))
    ledger["discount_factor"] = growth[0] / growth.cumprod()
    for name in (*_ECONOMY, "price_index"):
        ledger[name] = macro[name]

    ledger["cost_rate"] = _over(expenses, ledger["tax_base"])
    ledger["income_rate"] = _over(revenue, ledger["tax_base"])
    # The base year's opening reserve is not known, so its closing one stands in.
    ledger["fund_ratio"] = _over(np.concatenate([reserve[:1], reserve[:-1]]), expenses)
    ledger["payable_share"] = _payable_share(accounts.opening_reserve, revenue, expenses, interest)
    for name in _RESTATED:
        ledger[f"real_{name}"] = ledger[name] / macro["price_index"]
    if accounts.gdp:
        ledger["gdp"] = accounts.gdp * ledger["wage_bill"] / ledger["wage_bill"][0]
        for name in _RESTATED:
            ledger[f"{name}_to_gdp"] = _over(ledger[name], ledger["gdp"])


def reserve_path(opening: float, surplus: np.ndarray, interest: np.ndarray) -> np.ndarray:
    """Reserve(t) = (1 + interest) x reserve(t - 1) + surplus(t). The base year's surplus is in `opening`."""
    reserve = [opening]
    for amount, rate in zip(surplus[1:].tolist(), interest[1:].tolist(), strict=True):
        reserve.append(reserve[-1] * (1 + rate) + amount)
    return np.array(reserve)


def _payable_share(opening: float, revenue: np.ndarray, expenses: np.ndarray, interest: np.ndarray) -> np.ndarray:
    """What a fund that may not borrow could pay of each year's cost. What goes unpaid is never made up."""
    held, shares = opening, [1.0]
    for income, cost, rate in zip(revenue[1:].tolist(), expenses[1:].tolist(), interest[1:].tolist(), strict=True):
        held = held * (1 + rate) + income
        paid = min(cost, max(held, 0))
        held -= paid
        shares.append(paid / cost if cost > 0 else 1.0)
    return np.array(shares)


def _over(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """A ratio that is 0 in a year with nothing below the line, since every metric must be a number."""
    return top / np.where(bottom > 0, bottom, np.inf)
