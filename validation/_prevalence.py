"""Whether the moves that are derived from a prevalence give it back, band by band."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import microsim
from microsim.calibration.yearly_tables import ages_in
from microsim.life.course import LifeCourse
from microsim.scenario.loading import load_scenario
from validation.claim import Claim

_AGES, _PATHS, _POOLED = 111, 60, 25
#: Fewer copies than a run calibrates on, to save time.
COPIES = 20


class CareByAge(microsim.Process):
    separable = True
    outputs = (microsim.Output("by_care", by={"in_care": (False, True), "sex": "FM", "age": range(_AGES)}),)

    def step(self, model: microsim.Model) -> None:
        people = model.people
        cells = (2 * (people.care > 0) + people.sex) * _AGES + np.minimum(people.age, _AGES - 1)
        model.record("by_care", np.bincount(cells, people.weight, 4 * _AGES).reshape(2, 2, _AGES))


def expected_counts(life: LifeCourse) -> np.ndarray:
    """Year x (out of care, in care) x sex x age, by a plain cohort recursion with steady births and no migrants."""
    care = life.care
    people = life.base.pyramid[:, :_AGES] * np.moveaxis(care.opening, -1, 0)[..., :_AGES]
    counts = [people]
    for year in range(1, len(life.years)):
        q, risk = life.mortality.central[year, :, :_AGES], care.multipliers[..., :_AGES]
        for _ in range(20):  # Everyone together dies at the table's rate.
            risk = risk * q * people.sum(axis=0) / np.maximum((people * np.minimum(risk, 1)).sum(axis=0), 1e-200)
        older = np.zeros_like(people)
        older[..., 1:], older[0, :, 0] = (people * (1 - np.minimum(risk, 1)))[..., :-1], counts[0][..., 0].sum(axis=0)
        people = np.einsum("fsa,fsat->tsa", older, care.matrices[year][:, :, :_AGES])
        counts.append(people)
    by_state = np.array(counts)
    return np.stack([by_state[:, 0], by_state[:, 1:].sum(axis=1)], axis=1)


def worst_gap(counts: np.ndarray, bands: pd.DataFrame, weights: np.ndarray | None = None) -> float:
    """With `weights` of sex x age, the ages within each band weigh as in those."""
    if weights is not None:
        counts = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-200) * weights[:, :_AGES]
    gaps = []
    for band in bands.to_dict("records"):
        ages = ages_in(band["age"])
        inside = counts[:, :, ["FM".index(sex) for sex in band.get("sex", "FM")], ages.start : ages.stop].sum(
            axis=(2, 3)
        )
        gaps.append(np.abs(inside[:, 1] / inside.sum(axis=1) - band["prevalence"]).max())
    return max(gaps)


def prevalence_claims(name: str, drift: tuple[float, float]) -> Iterator[Claim]:
    scenario = load_scenario(name)
    life, bands = LifeCourse(scenario, scenario.years, scenario.risk), pd.read_csv(scenario.care.prevalence.file)
    expected, pyramid = expected_counts(life), life.base.pyramid

    def claim(what: str, gap: float, within: tuple[float, float]) -> Claim:
        return Claim(what, "The prevalence given", 100 * gap, within, "fitted", "{:.2f}")

    what = "Derived care moves: the worst band in any of 75 years, in points, at the base year's ages within bands"
    yield claim(what, worst_gap(expected, bands, pyramid), (0, 1))
    yield claim(
        "The same at each year's own ages, as the people within a band grow older", worst_gap(expected, bands), drift
    )
    central = {"risk.macro": False, "risk.population_scale": False, "calibration.copies": COPIES}
    run = microsim.run(name, paths=_PATHS, jobs=1, overrides=central, processes=[CareByAge()])
    counted = run.breakdown("by_care")["mean"].to_numpy().reshape(-1, 2, 2, _AGES)[1:]
    pooled = counted.reshape(-1, _POOLED, 2, 2, _AGES).sum(axis=1)
    what = f"The first of these for the agents of {_PATHS} paths, in any {_POOLED} years"
    yield claim(what, worst_gap(pooled, bands, pyramid), (0, 1))
