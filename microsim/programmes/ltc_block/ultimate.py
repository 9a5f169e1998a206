"""From a study of the first few policy years to rates for life. Grids run by issue age and years since issue."""

import numpy as np

from microsim.errors import doubt, note
from microsim.programmes.ltc_block.scenario import Tables

#: A third of the rate of US women of 90, which is 13%. No group of insureds is known to die as slowly.
_OLD_AGE, _LIGHTEST_MORTALITY = 90, 0.04
#: Rates that fall short of a later entrant's by more than this are doubted.
_BACKWARDS = 0.1


def graded(select: np.ndarray, ultimate: np.ndarray, last_select_year: int, years: int) -> np.ndarray:
    """The select rates, and after their last year equal steps towards the ultimate ones."""
    policy_year = np.arange(select.shape[1]) + 1
    weight = np.clip((policy_year - last_select_year) / years, 0, 1)
    return (1 - weight) * select + weight * ultimate


def selection_worn_off(rates: np.ndarray) -> np.ndarray:
    """Each rate raised to the highest of those of the same attained age and an earlier policy year.

    Underwriting can only fade. A study's last years often seem better, because their claims are not all reported.
    """
    raised = rates.copy()
    for duration in range(1, rates.shape[1]):
        np.maximum(raised[:-1, duration], raised[1:, duration - 1], out=raised[:-1, duration])
    return raised


def note_raised(table: str, given: np.ndarray, worn_off: np.ndarray) -> None:
    """Taking the highest also takes a rough table's noise, so the user should see how much it adds."""
    if worn_off.sum() > 1.01 * given.sum() > 0:
        note(
            f"{table}: rates.claim_selection raises the claim rates of its own {given.shape[1]} policy years by "
            f"{worn_off.sum() / given.sum() - 1:.0%} in all. applied_rates.csv has the result."
        )


def doubt_backward_selection(given: np.ndarray, worn_off: np.ndarray) -> None:
    if given.sum() < (1 - _BACKWARDS) * worn_off.sum():
        doubt(
            "In the claim rates selection runs backwards: at the same age, those underwritten long ago claim "
            f"over {_BACKWARDS:.0%} less than those underwritten lately, which understates later claims. Set "
            'rates.claim_selection = "wears off".',
            about="rates.claim_selection",
        )


def doubt_light_mortality(deaths: np.ndarray, issue_ages: range, settings: Tables) -> None:
    """Judged on the youngest at issue, in whom selection has worn off. `deaths` also runs by sex."""
    duration = _OLD_AGE - issue_ages.start
    if duration < 15 or (rate := deaths[:, issue_ages.start, duration].min()) >= _LIGHTEST_MORTALITY:
        return
    if settings.later_years == "level":
        remedy = 'Set rates.later_years = "attained age", so that people age.'
    elif settings.ultimate_mortality:
        remedy = "Check the rates at old ages, in rates.ultimate_mortality or in a death table with ultimate rates."
    else:
        remedy = (
            "If the table ends with a study's last policy year, set rates.ultimate_mortality.file "
            "(`microsim init ltc-block DIR` writes one)."
        )
    doubt(
        f"Those not on claim die at {rate:.1%} a year at age {_OLD_AGE}, when people at large die at 13% or more. "
        f"Too many then live to claim, which overstates the loss ratio. {remedy}",
        about="rates.ultimate_mortality",
    )
