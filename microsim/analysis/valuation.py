"""What a fund's valuation is read for, on the definitions of the US Social Security Trustees.

Everything here is a pure function of the metrics, each an array of paths x years. Flows of the base year are
history, so only later years count.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import ratio
from microsim.analysis import estimates
from microsim.words import amount, share

Metrics = Mapping[str, np.ndarray]
_LONG_HORIZON = 25
#: The measures that have a row for their mean in risk.csv, in the order in which a valuation gives them.
MEASURES = (
    *("summarised_income_rate", "summarised_cost_rate", "actuarial_balance", "unfunded_obligation"),
    *("unfunded_share_of_payroll", "unfunded_share_of_gdp"),
)


class HorizonMeasure(NamedTuple):
    """A measure of the whole horizon that is the ratio of two means over paths."""

    label: str
    unit: Literal["people", "money", "rate", "number"]
    top: np.ndarray
    bottom: np.ndarray

    @property
    def is_chance(self) -> bool:
        return self.top.dtype == bool

    @property
    def mean(self) -> estimates.Estimate:
        return estimates.ratio(self.top, self.bottom)

    @property
    def by_path(self) -> np.ndarray:
        return self.top / self.bottom


def is_long(years: range) -> bool:
    """Whether the verdict and the report lead with the valuation. `years` starts at the base year."""
    return len(years) > _LONG_HORIZON


def present_value(metrics: Metrics, name: str) -> np.ndarray:
    """Each path's flows after the base year, discounted to the base year by that path's own factors."""
    return (metrics[name] * metrics["discount_factor"])[:, 1:].sum(axis=1)


def valuation_measures(metrics: Metrics, final: int) -> dict[str, HorizonMeasure]:
    """None, unless the metrics are those of a fund that has something to tax on every path."""
    if not {"revenue", "expenses", "tax_base", "discount_factor"} <= metrics.keys():
        return {}
    payroll, income, cost = (present_value(metrics, name) for name in ("tax_base", "revenue", "expenses"))
    if not (payroll > 0).all():
        return {}
    opening = metrics["reserve"][:, 0] if "reserve" in metrics else 0
    contributions = present_value(metrics, "contributions") if "contributions" in metrics else income
    unfunded, closing = cost - income - opening, _closing_fund(metrics)

    def rate(label: str, top: np.ndarray, bottom: np.ndarray = payroll) -> HorizonMeasure:
        return HorizonMeasure(label.format(final), "rate", top, bottom)

    found = {
        "charged_tax_rate": rate("Average tax rate charged to {}", contributions),
        # One rate, on all taxable income in every year, that spends the opening reserve down to exactly 0.
        # Other revenue, such as a grant, stays as it is.
        "balancing_tax_rate": rate("Level tax rate that balances the years to {}", contributions + unfunded),
        "summarised_income_rate": rate("Summarised income rate to {}", income + opening),
        "summarised_cost_rate": rate("Summarised cost rate to {}", cost + closing),
        "actuarial_balance": rate("Actuarial balance to {}", 0.0 - unfunded - closing),
        "unfunded_obligation": HorizonMeasure(
            f"Unfunded obligation to {final}", "money", unfunded, np.ones_like(payroll)
        ),
        "unfunded_share_of_payroll": rate("Unfunded obligation to {}, as a share of taxable income", unfunded),
    }
    if "gdp" in metrics:
        label = "Unfunded obligation to {}, as a share of GDP"
        found["unfunded_share_of_gdp"] = rate(label, unfunded, present_value(metrics, "gdp"))
    return found


def _closing_fund(metrics: Metrics) -> np.ndarray:
    """The present value of a fund of one year's cost at the horizon.

    The Trustees take the cost of the following year, which is not simulated. The last year's stands in for it: a
    year's growth and a year's discount nearly cancel.
    """
    return metrics["expenses"][:, -1] * metrics["discount_factor"][:, -1]


def payable_at_exhaustion(metrics: Metrics) -> np.ndarray:
    """For each path whose reserve runs out, the share of that year's cost that its revenue alone would pay."""
    empty = metrics["reserve"][:, 1:] < 0
    paths = np.flatnonzero(empty.any(axis=1))
    when = 1 + empty[paths].argmax(axis=1)
    revenue, expenses = metrics["revenue"][paths, when], metrics["expenses"][paths, when]
    return ratio(revenue, expenses, 1).clip(0, 1)


def valuation_verdict(metrics: Metrics, years: range, risk: pd.DataFrame) -> list[str]:
    """The sentences that lead the verdict on a long horizon. The errors in `risk` include the base sample's."""
    measures, final = valuation_measures(metrics, years[-1]), years[-1]
    if not measures or not is_long(years):
        return []
    balance, unfunded = measures["actuarial_balance"], measures["unfunded_obligation"].mean.value
    low, high = np.percentile(balance.by_path, [5, 95])
    spread = f" ({amount(low, 'rate')} to {amount(high, 'rate')} on 90% of paths)" if high > low else ""
    needed, charged = (amount(measures[f"{name}_tax_rate"].mean.value, "rate") for name in ("balancing", "charged"))
    se = risk.loc[(risk["metric"] == "actuarial_balance") & (risk["measure"] == "mean"), "se"].item()
    # Every path may share one sample, so this can be larger than the spread of the paths.
    error = [f"Its standard error, from the limited paths and agents, is {100 * se:.2g} points."] if se > 0 else []
    said = [
        f"The actuarial balance to {final} is {amount(balance.mean.value, 'rate')} of taxable income{spread}.",
        *error,
        f"A level rate of {needed} would leave no reserve and no debt in {final}, against {charged} charged.",
        f"The unfunded obligation is {amount(unfunded)}, in present value."
        if unfunded > 0
        else f"Nothing is unfunded on average: {amount(abs(unfunded))} is left over, in present value.",
    ]
    if "payable_share" in metrics and len(payable := payable_at_exhaustion(metrics)):
        last = metrics["payable_share"][(metrics["reserve"][:, 1:] < 0).any(axis=1), -1]
        said.append(
            f"Where the reserve runs out, revenue pays {share(payable.mean())} of benefits at that time, "
            f"and {share(last.mean())} in {final}."
        )
    return said
