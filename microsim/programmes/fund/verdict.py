"""Whether taxes cover benefits, in words."""

from collections.abc import Mapping

import numpy as np

from microsim.words import amount, counted, share


def sustainability(metrics: Mapping[str, np.ndarray], years: range) -> list[str]:
    surplus, reserve, last = metrics["surplus"][:, 1:], metrics["reserve"][:, 1:], years[-1]
    in_deficit, ever_in_deficit = (surplus[:, -1] < 0).mean(), (surplus < 0).any(axis=1).mean()
    exhausted = (reserve < 0).any(axis=1).mean()
    if not ever_in_deficit:
        sentences = [f"Taxes cover expenses in every year to {last}, on every path."]
    else:
        opening = "Taxes do not cover expenses" if in_deficit >= 0.5 else "Taxes may not cover expenses"
        ever = "" if ever_in_deficit in (in_deficit, 1) else f", on the {share(ever_in_deficit)} of paths that have one"
        sentences = [
            f"{opening}: {last} is in deficit on {share(in_deficit)} of paths.",
            f"The first deficit comes {_when(surplus < 0, years)}{ever}.",
        ]
    if exhausted:
        sentences.append(f"The reserve runs out by {last} on {share(exhausted)} of paths, {_when(reserve < 0, years)}.")
    else:
        sentences.append(f"The reserve lasts through {last} on every path.")
    low, high = np.percentile(surplus[:, -1], [5, 95])
    spread = f", and between {amount(low)} and {amount(high)} on 90% of paths" if high > low else ""
    sentences.append(f"Revenue less expenses in {last} is {amount(surplus[:, -1].mean())} on average{spread}.")
    if len(surplus) < 100:
        sentences.append(f"With only {counted(len(surplus), 'path')}, these chances are rough.")
    return sentences


def stabilised(metrics: Mapping[str, np.ndarray], years: range) -> list[str]:
    """What a stabiliser has done. Without this, a fund that halves its benefits would pass for a sound one."""
    said = []
    for name, what in (("contribution_factor", "contribution rates"), ("benefit_factor", "benefits")):
        if (metrics[name] != 1).any():
            low, high = np.percentile(metrics[name][:, -1], [5, 95])
            spread = f" ({low:.2f} to {high:.2f} on 90% of paths)" if high > low else ""
            said.append(
                f"These figures are after the stabiliser, which takes {what} to {metrics[name][:, -1].mean():.2f} "
                f"times those set by {years[-1]}{spread}."
            )
    return said


def _when(happens: np.ndarray, years: range) -> str:
    """The median first year, among the paths on which it happens at all."""
    firsts = years[1] + happens[happens.any(axis=1)].argmax(axis=1)
    early, middle, late = np.percentile(firsts, [5, 50, 95], method="inverted_cdf")
    return f"in {middle}" if early == late else f"typically in {middle} (90% range {early} to {late})"
