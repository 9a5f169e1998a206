"""The block's results in a few sentences."""

from collections.abc import Mapping

import numpy as np

from microsim.programmes.ltc_block.scenario import LtcInsuranceScenario
from microsim.words import amount, share

#: With more than this share of its policies left, a block has not run off.
RUN_OFF = 0.01


def verdict_of(scenario: LtcInsuranceScenario, metrics: Mapping[str, np.ndarray]) -> list[str]:
    profit, loss_ratio = metrics["present_value_of_profit"][:, -1], metrics["loss_ratio"][:, -1]
    final, money = scenario.final_year, f" {scenario.currency}".rstrip()
    sentences = [
        f"To {final}, the loss ratio averages {loss_ratio.mean():.1%} and the present value of profit "
        f"{amount(profit.mean())}{money}."
    ]
    if len(profit) > 1:
        (low, high), (least, most) = np.quantile(loss_ratio, [0.05, 0.95]), np.quantile(profit, [0.05, 0.95])
        sentences.append(
            f"The block loses money on {share((profit < 0).mean())} of paths. On nine in ten, the loss ratio is "
            f"between {low:.1%} and {high:.1%}, and the profit between {amount(least)} and {amount(most)}."
        )
    declined, accepted = metrics["declined"][0, 0], metrics["population"][0, 0]
    if (left := metrics["in_force"][:, -1].mean() / accepted) > RUN_OFF:
        sentences.append(
            f"These are not lifetime figures: {share(left)} of the policies are still paying in {final}, "
            "and their later premiums and claims are not counted."
        )
    if "policy_reserve" in metrics:
        sentences.append(_valuation(scenario, metrics))
    if assets := scenario.economy.opening_reserve:
        sentences.append(
            f"Those figures leave out the past and the opening assets of {amount(assets)}. "
            f"With those assets, the block pays its way on {share((profit + assets >= 0).mean())} of paths."
        )
    if declined:
        sentences.append(f"Underwriting declines {declined:,.0f} of {declined + accepted:,.0f} applicants.")
    if opening := metrics["claim_reserve"][:, 0].mean():
        sentences.append(
            f"Claims already open are expected to cost {amount(opening)}, which counts in the profit "
            "and the lifetime loss ratio, but not in the loss ratio to date."
        )
    return sentences


def _valuation(scenario: LtcInsuranceScenario, metrics: Mapping[str, np.ndarray]) -> str:
    reserve, block = metrics["policy_reserve"].mean(axis=0), scenario.block
    past = ", with the past," if block.past_premiums or block.past_benefits else ""
    peak = f", and is highest in {scenario.years[reserve.argmax()]}, at {amount(reserve.max())}"
    negative = " It is negative while the premiums to come are worth more than the claims and costs."
    return (
        f"At the end of {scenario.base_year} the expected lifetime loss ratio{past} is "
        f"{metrics['lifetime_loss_ratio'][0, 0]:.1%}. The reserve for active lives is then {amount(reserve[0])}"
        f"{peak if 0 < reserve.argmax() < len(reserve) - 1 else ''}.{negative if reserve[0] < 0 else ''}"
    )
