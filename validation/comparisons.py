"""Paired comparison, goal seek and the risk measures' errors."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import norm

import microsim
from microsim.analysis import estimates
from validation.claim import Claim

TITLE = "Comparisons, risk measures and goal seek"
_BASE = "bellagos-as-reported"
#: Each path then has draws of its own, so that paths are independent.
_OWN_DRAWS = {"risk.population_scale": False}
_RATES = ["policy.tax_rate_with_children", "policy.tax_rate_without_children"]


def claims() -> Iterator[Claim]:
    yield from _paired()
    yield _solved()
    yield from _tails()


def _paired() -> Iterator[Claim]:
    pandemic = {"name": "pandemic", "stress.mortality": {2020: 1.3, 2021: 1}}
    later = {"name": "later", "policy.eligibility_age": 69}
    found = microsim.compare(_BASE, pandemic, later, paths=200, overrides=_OWN_DRAWS, jobs=1)
    deaths = found.differences.query("scenario == 'pandemic' and metric == 'deaths' and year == 2020").iloc[0]
    rise, reach = deaths["difference"] / deaths["base"], 3 * deaths["se"] / deaths["base"]
    claim = "Rise in deaths when mortality is multiplied by 1.3"
    yield Claim(claim, "30%, within 3 standard errors", rise, (0.3 - reach, 0.3 + reach), "independent", "{:.1%}")
    base, _, reform = (run.metric("reserve")[2028] for run in found.runs.values())
    claim = "Eligibility at 69: paired error of the change in the 2028 reserve, over that of separate runs"
    ratio = (reform - base).std() / np.hypot(base.std(), reform.std())
    yield Claim(claim, "1 if pairing did nothing", ratio, (0, 0.3), "independent", "{:.2f}")


def _solved() -> Claim:
    paths, target = 300, "reserve > 0 through 2028 on 95% of paths"
    solved = microsim.solve(_BASE, lever=_RATES, target=target, paths=paths, overrides=_OWN_DRAWS, jobs=1)
    fresh = microsim.run(_BASE, paths=paths, seed=77, overrides=_OWN_DRAWS | solved.overrides, jobs=1)
    lasting = (fresh.metric("reserve").loc[:, 2018:] > 0).all(axis=1).mean()
    reach = 3 * np.sqrt(2 * 0.95 * 0.05 / paths)
    claim = "Paths of another seed on which the reserve lasts, at the tax rates solved for 95%"
    reference = f"95%, within 3 standard errors of two samples of {paths}"
    return Claim(claim, reference, lasting, (0.95 - reach, min(0.95 + reach, 1)), "independent", "{:.1%}")


def _tails() -> Iterator[Claim]:
    samples, level = np.random.default_rng(1).normal(size=(1000, 2000)), 0.95
    for name, measure, exact in (
        ("VaR", estimates.quantile, norm.ppf(level)),
        ("TVaR", estimates.tail_mean, norm.pdf(norm.ppf(level)) / (1 - level)),
    ):
        value, se = measure(samples[:, 0].copy(), level)
        claim = f"95% {name} of 1,000 standard normal deficits"
        reference = f"{exact:.3f}, the closed form, within 3 standard errors"
        yield Claim(claim, reference, value, (exact - 3 * se, exact + 3 * se), "independent", "{:.3f}")
        values, errors = measure(samples, level)
        claim = "Its stated error, over the spread of 2,000 such samples"
        yield Claim(claim, "1", errors.mean() / values.std(), (0.9, 1.1), "independent", "{:.2f}")
