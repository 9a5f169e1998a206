"""Work, earnings and pensions in the base year, where the people's file lacks them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from microsim.actuarial.ratios import ratio
from microsim.engine.population import partner_rows
from microsim.life.base.luck import Luck
from microsim.life.base.settings import SyntheticSettings
from microsim.life.base.synthetic import scale_to_totals
from microsim.life.by_age import AGES, band_of_age, cells_of, smooth_mean
from microsim.life.columns import EMPLOYED, INACTIVE, PENSIONED, RETIRED, UNEMPLOYED, Values
from microsim.life.earnings import EarningsSettings, earnings_profile, persistent_variance, variances
from microsim.life.pay import RANKS, USUAL_REPLACEMENT_RATE, PensionSettings, other_income
from microsim.life.survey.people import NOT_GIVEN
from microsim.life.work import WorkSettings

#: Assumed shapes, for women and then men, where people retire at 65: the share in work, and relative earnings.
_AGES = (15, 18, 22, 27, 35, 50, 57, 62, 65, 68, 75, 80)
_IN_WORK = (
    (0.03, 0.3, 0.6, 0.75, 0.77, 0.82, 0.74, 0.5, 0.15, 0.06, 0.01, 0),
    (0.03, 0.33, 0.65, 0.82, 0.9, 0.89, 0.82, 0.6, 0.22, 0.1, 0.03, 0),
)
_EARNINGS = (
    (0.15, 0.27, 0.47, 0.66, 0.72, 0.76, 0.73, 0.67, 0.5, 0.35, 0.3, 0.3),
    (0.15, 0.29, 0.52, 0.77, 1.02, 1.15, 1.11, 1.02, 0.75, 0.5, 0.4, 0.4),
)
#: The variance of log earnings in a generated sample, and the standard deviation of log pensions.
_USUAL_VARIANCE, _PENSION_SD = 0.32, 0.4
#: How much of today's persistent part a career so far has shared.
_CAREER_LIKENESS = 0.7
_EARLY_RETIREMENT = 8


@dataclass(frozen=True)
class Livelihoods:
    work: WorkSettings
    earnings: EarningsSettings
    pensions: PensionSettings
    #: The base year's rate; the likeness of partners' earnings; and shares in work by sex and age, if they are known.
    unemployment: float
    likeness: float
    employment: np.ndarray | None
    synthetic: SyntheticSettings | None

    def complete(self, people: Values, with_children: np.ndarray, share: float) -> None:
        """For people who are this `share` of the population."""
        luck, blank = Luck(people["id"], "imputed livelihood"), np.full(len(people["id"]), np.nan)
        generated = "earnings" not in people and "income" not in people
        income, earnings, pension = (people.get(name, blank) for name in ("income", "earnings", "pension"))
        work = people["work"] = self._work(
            people, np.where(np.isnan(earnings), income - np.nan_to_num(pension), earnings), luck
        )
        employed, old = work == EMPLOYED, people["age"] >= self.work.retirement_age
        retired = (work == RETIRED) | old
        earnings = np.where(np.isnan(earnings), np.where(employed, income - np.nan_to_num(pension), 0), earnings)
        people["earnings"] = self._fill(people, earnings, self._usual_earnings(people, luck), employed)
        left = np.maximum(income - people["earnings"], 0)
        pension = np.where(np.isnan(pension), np.where(retired, left, 0), pension)
        people["pension"] = self._fill(people, pension, self._usual_pensions(people, luck), retired)
        people["income"] = np.where(np.isnan(income), people["earnings"] + people["pension"], income)
        if generated and self.synthetic:
            scale = scale_to_totals(people, people["income"], with_children, self.synthetic, share)
            for name in ("earnings", "pension", "income"):
                people[name] = people[name] * scale
        self._add_careers(people, luck)
        cells = people["sex"] * AGES + band_of_age()[np.minimum(people["age"], AGES - 1)]
        ranks = _ranks(other_income(people).round(2), people["weight"], cells, luck.uniform("rank"))
        people["_other_rank"] = np.minimum(ranks * RANKS, RANKS - 1).astype(np.uint8)

    def _usual(self, shapes: tuple, people: Values) -> np.ndarray:
        ages = np.interp(range(AGES), [0, 40, self.work.retirement_age, 130], [0, 40, 65, 130])
        return np.array([np.interp(ages, _AGES, shape) for shape in shapes]).ravel()[cells_of(people)]

    def _work(self, people: Values, earned: np.ndarray, luck: Luck) -> np.ndarray:
        """`earned` is what may be earnings, or NaN if nothing is known."""
        age, given = people["age"].astype(np.int64), people.get("work", np.full(len(earned), NOT_GIVEN))
        usual = self._usual(_IN_WORK, people) if self.employment is None else self.employment.ravel()[cells_of(people)]
        to_retirement, pension = self.work.retirement_age - age, people.get("pension", np.zeros(len(age)))
        # Near the retirement age, an income may be either earnings or a pension.
        certain = (
            (to_retirement > _EARLY_RETIREMENT) | ("earnings" in people) | ("pension" in people and "income" in people)
        )
        chance = np.where(np.isnan(earned), usual, (earned > 0) * np.where(certain, 1, usual))
        if "earnings" not in people and "pension" in people:
            chance = np.where(to_retirement > 0, chance, np.minimum(chance, usual))
        work = np.where(given == NOT_GIVEN, np.where(luck.uniform("employed") < chance, EMPLOYED, INACTIVE), given)
        early = (given == NOT_GIVEN) & ((earned > 0) | (luck.uniform("retired") * _EARLY_RETIREMENT >= to_retirement))
        pensioner = (to_retirement <= 0) | early | ((pension > 0) & (to_retirement <= 2 * _EARLY_RETIREMENT))
        work[(work == INACTIVE) & pensioner] = RETIRED
        work[age < self.work.first_age] = INACTIVE
        if not (work == UNEMPLOYED).any():
            odds = (work == INACTIVE) * (age >= self.work.first_age) * usual / np.maximum(1 - usual, 0.1)
            wanted = people["weight"] @ (work == EMPLOYED) * self.unemployment / (1 - self.unemployment)
            work[luck.uniform("unemployed") < odds * ratio(wanted, people["weight"] @ odds)] = UNEMPLOYED
        return work.astype(np.uint8)

    def _usual_earnings(self, people: Values, luck: Luck) -> np.ndarray:
        settings, own = self.earnings, luck.normal("earnings")
        partner = partner_rows(people["id"], people["partner_id"])
        follows = (partner >= 0) & (people["id"] > people["partner_id"])
        own = np.where(follows, self.likeness * own[partner] + np.sqrt(1 - self.likeness**2) * own, own)
        variance: np.ndarray | float = _USUAL_VARIANCE
        if settings.shock_variance is not None:
            years = np.maximum(people["age"].astype(np.int64) - self.work.first_age, 0)
            sizes = variances(settings, people, np.empty(0))
            variance = persistent_variance(settings.persistence, sizes, years) + sizes.transitory
        return self._usual(_EARNINGS, people) * np.exp(np.sqrt(variance) * own - variance / 2)

    def _usual_pensions(self, people: Values, luck: Luck) -> np.ndarray:
        """What a whole career at today's earnings would give."""
        years, earned = (
            smooth_mean(people, each, self.work.first_age).sum(axis=1)
            for each in (people["work"] == EMPLOYED, people["earnings"])
        )
        rate = USUAL_REPLACEMENT_RATE if self.pensions.replacement_rate is None else self.pensions.replacement_rate
        mean = rate * earned / np.maximum(years, self.pensions.full_career)
        return mean[people["sex"]] * np.exp(_PENSION_SD * luck.normal("pension") - _PENSION_SD**2 / 2)

    def _fill(self, people: Values, amounts: np.ndarray, usual: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Empty amounts take the usual ones, at the level of the amounts that are known."""
        empty = np.isnan(amounts)
        weight = people["weight"] * (among & ~empty)
        return np.where(empty, usual * ratio(weight @ np.nan_to_num(amounts), weight @ usual, 1), amounts)

    def _add_careers(self, people: Values, luck: Luck) -> None:
        """Each earner keeps their rank. Everyone has had a career like that of today's people at each younger age."""
        first_age, cells, employed = self.work.first_age, cells_of(people), people["work"] == EMPLOYED
        profile, years = earnings_profile(people, first_age), np.maximum(people["age"].astype(np.int64) - first_age, 0)
        sizes = variances(self.earnings, people, profile)
        variance = persistent_variance(self.earnings.persistence, sizes, years)
        relative = ratio(people["earnings"], profile.ravel()[cells])
        ranks = _ranks(relative, people["weight"], employed, luck.uniform("rank"))
        known = employed * ratio(variance, variance + sizes.transitory)
        score = np.sqrt(known) * ndtri(np.clip(ranks, 1e-4, 1 - 1e-4)) + np.sqrt(1 - known) * luck.normal("persistent")
        people["_persistent"] = persistent = np.sqrt(variance) * score

        in_work = np.minimum(smooth_mean(people, employed, first_age), 1)
        usual_years, usual_career = (each.cumsum(axis=1).ravel()[cells] for each in (in_work, in_work * profile))
        # A power of a uniform draw has the usual mean: most careers are nearly full, and a few are short.
        possible = np.maximum(np.minimum(years + 1, self.work.retirement_age - first_age), usual_years)
        full = np.clip(ratio(usual_years, possible), 0.01, 0.99)
        worked = np.maximum(np.rint(possible * luck.uniform("career") ** (1 / full - 1)), employed)
        people["years_worked"] = (worked * (people["age"] >= first_age)).astype(np.uint8)
        level = np.exp(_CAREER_LIKENESS * persistent - _CAREER_LIKENESS**2 * variance / 2)
        old = people["age"] >= self.work.retirement_age
        career = people["years_worked"] * ratio(usual_career, usual_years) * level
        people["_career"] = np.where((people["work"] == RETIRED) | (old & (people["pension"] > 0)), PENSIONED, career)


def _ranks(values: np.ndarray, weight: np.ndarray, groups: np.ndarray, ties: np.ndarray) -> np.ndarray:
    """Each value's weighted place within its group, from 0 to 1."""
    order, totals = np.lexsort((ties, values, groups)), np.bincount(groups, weight)
    ranks, own = np.empty(len(values)), groups[order].astype(np.intp)
    ranks[order] = ratio(np.cumsum(weight[order]) - weight[order] / 2 - (np.cumsum(totals) - totals)[own], totals[own])
    return np.clip(ranks, 0, 1)
