"""What follows from a path's totals: costs, assets, profit and loss ratios."""

from collections.abc import Mapping

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.ledger import Ledger, Output
from microsim.programmes.ltc_block.groups import CLAIMS_BY_CLASS, MEASURES, PREMIUMS_BY_CLASS, Grouping
from microsim.programmes.ltc_block.macro import index_of
from microsim.programmes.ltc_block.scenario import LtcInsuranceScenario
from microsim.programmes.programme import Macro

OUTPUTS = (
    Output("expenses", "money", "Benefits and costs"),
    Output("surplus", "money", "Net cash flow"),
    Output("reserve", "money", "Assets"),
    Output("discount_factor"),
    Output("loss_ratio", "rate", "Loss ratio to date"),
    Output("present_value_of_profit", "money"),
)
LIFETIME_LOSS_RATIO = Output("lifetime_loss_ratio", "rate")


def breakdowns(by_class: Grouping, groupings: Mapping[str, Grouping]) -> list[Output]:
    classes = {"class": by_class.labels}
    return [
        Output("loss_ratio_by_class", "rate", "Loss ratio by risk class", classes, ends_only=True),
        Output(PREMIUMS_BY_CLASS, "money", "Present value of premiums by risk class", classes, ends_only=True),
        Output(CLAIMS_BY_CLASS, "money", "Present value of claims by risk class", classes, ends_only=True),
        *(
            Output(f"by_{name}", by={"group": grouping.labels, "measure": MEASURES}, paired=True)
            for name, grouping in groupings.items()
        ),
    ]


def settle(scenario: LtcInsuranceScenario, ledger: Ledger, macro: Macro) -> None:
    costs, closing = scenario.costs, macro["closing_discount"]
    cost_level = index_of(costs.growth, np.arange(len(closing)))
    ledger["expenses"] = (
        ledger["benefits"] * (1 + costs.share_of_benefits)
        + ledger["revenue"] * costs.share_of_premiums
        + ledger["policy_years"] * costs.per_policy * cost_level
        + ledger["issued"] * costs.per_issue * cost_level
    )
    ledger["surplus"] = ledger["revenue"] - ledger["expenses"]
    ledger["discount_factor"] = macro["discount_factor"]
    earned = np.cumsum(ledger["surplus"] * macro["discount_factor"])
    ledger["reserve"] = (scenario.economy.opening_reserve + earned) / closing
    ledger["present_value_of_profit"] = earned - ledger["claim_reserve"] * (1 + costs.share_of_benefits) * closing
    claims, premiums = ledger[CLAIMS_BY_CLASS], ledger[PREMIUMS_BY_CLASS]
    ledger["loss_ratio"] = ratio(claims.sum(axis=1), premiums.sum(axis=1))
    ledger["loss_ratio_by_class"] = ratio(claims, premiums)
    if "lifetime_loss_ratio" in ledger:
        earlier = scenario.block.past_benefits + ledger["claim_reserve"][0]
        ledger["lifetime_loss_ratio"] = ratio(
            earlier + claims.sum(axis=1) + ledger["future_benefits"] * closing,
            scenario.block.past_premiums + premiums.sum(axis=1) + ledger["future_premiums"] * closing,
        )
