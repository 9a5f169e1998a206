"""What follows from the fitted intensities: a scenario's yearly tables, years in care, and the fit to the records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.studies.care.fit import DECADE, Fit, Model
from microsim.studies.care.likelihood import YEARS, generator
from microsim.studies.care.panel import Panel

_USUAL_AGE = 65
_BAND = 5


def _rows(axes: dict[str, Any], **columns: np.ndarray) -> pd.DataFrame:
    frame = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    return frame.assign(**{name: values.ravel() for name, values in columns.items()})


def _estimates(name: str, interval: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
    return dict(zip((name, "low", "high"), interval, strict=True))


def one_year(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Sex x age x from x to, among the living: the chance of being there a year on, and the time spent there."""
    from scipy.linalg import expm

    # The exponential of [[Q, I], [0, 0]] holds exp(Q) and its integral (Van Loan).
    states, blocks = model.states, np.zeros((2, YEARS, 2 * model.states, 2 * model.states))
    blocks[..., :states, :states], blocks[..., :states, states:] = generator(model.intensities()), np.eye(states)
    whole = np.maximum(expm(blocks), 0)
    return whole[..., :states, :states], whole[..., :states, states:]


def death_chances(model: Model) -> np.ndarray:
    """Sex x age x state at the year's start. It counts those who move first and then die."""
    return np.minimum(np.einsum("saft,sat->saf", one_year(model)[1], model.intensities()[..., -1]), 1)


def _multipliers(model: Model) -> np.ndarray:
    # Two trends that run on past the ages seen would give any ratio at all.
    q = death_chances(model)[:, np.arange(YEARS).clip(*model.ages)]
    return q / q[..., :1]


def scenario_tables(model: Model, states: Sequence[str]) -> dict[str, pd.DataFrame]:
    axes = {"age": range(YEARS), "sex": SEXES}
    alive = one_year(model)[0].swapaxes(0, 1)
    moves = _rows(axes | {"from": states, "to": states}, probability=alive / alive.sum(axis=-1, keepdims=True))
    tables = {"care_transitions": moves}
    if has_deaths(model):
        tables["care_mortality"] = _rows(axes | {"care": states}, multiplier=_multipliers(model).swapaxes(0, 1))
        tables["mortality_without_care"] = _rows(axes, q=death_chances(model)[..., 0].T)
    return tables


def has_deaths(model: Model) -> bool:
    return bool((model.moves[:, 1] == model.states).any())


def _moves(model: Model, panel: Panel) -> pd.DataFrame:
    return pd.DataFrame(np.array(panel.names)[model.moves], columns=["from", "to"])


def _sexes(model: Model) -> Sequence[str]:
    return SEXES if "sex" in model.covariates else ("all",)


def intensity_table(fit: Fit, panel: Panel, level: float) -> pd.DataFrame:
    """Each move's yearly intensity at the mean age and, where age matters, at every fifth age seen."""
    model = fit.model
    fifths = [age for age in range(model.ages[0], model.ages[1] + 2) if age % _BAND == 0 and "age" in model.covariates]
    ages, sexes = np.unique([model.mean_age, *fifths]), _sexes(model)
    found = fit.interval(lambda each: np.exp(each.terms(ages)[: len(sexes)] @ each.coefficients.T), level)
    table = _rows({"sex": sexes, "age": ages, "move": range(len(model.moves))}, **_estimates("intensity", found))
    return table.join(_moves(model, panel), on="move")[["age", "sex", "from", "to", "intensity", "low", "high"]]


def effect_table(fit: Fit, panel: Panel, level: float) -> pd.DataFrame:
    """Hazard ratios: of each year of age, and of men to women."""
    covariates = fit.model.covariates
    units = np.array([DECADE if name == "age" else 1 for name in covariates])
    found = fit.interval(lambda each: np.exp(each.coefficients[:, 1:] / units).T, level)
    table = _rows({"covariate": covariates, "move": range(len(fit.model.moves))}, **_estimates("hazard_ratio", found))
    return table.join(_moves(fit.model, panel), on="move")[["covariate", "from", "to", "hazard_ratio", "low", "high"]]


def years_ahead(model: Model, age: int) -> np.ndarray:
    """Sex x state: the years to be spent in each by someone of this exact age who needs no care."""
    chances, times = one_year(model)
    years = np.zeros((2, model.states, model.states))
    for at in range(YEARS - 1, age - 1, -1):
        years = times[:, at] + chances[:, at] @ years
    return years[:, 0]


def years_table(fit: Fit, panel: Panel, level: float) -> pd.DataFrame:
    """From 65, or the nearest age seen: the years in each state, in any care, and in all."""
    age, sexes = int(np.clip(_USUAL_AGE, *fit.model.ages)), _sexes(fit.model)

    def years(model: Model) -> np.ndarray:
        each = years_ahead(model, age)[: len(sexes)]
        return np.column_stack([each, each[:, 1:].sum(axis=1), each.sum(axis=1)])

    axes = {"age": [age], "sex": sexes, "care": [*panel.states, "(any care)", "(life)"]}
    return _rows(axes, **_estimates("years", fit.interval(years, level)))


def fit_table(fit: Fit, panel: Panel) -> pd.DataFrame:
    """Where those who lived to their next visit were seen, and where the model expects them, by five years of age."""
    seen = (panel.spells["outcome"] < panel.dead).to_numpy()
    spells, chances = panel.spells[seen], np.maximum(fit.chances[seen], 1e-300)
    counts = {"observed": np.eye(panel.dead)[spells["outcome"]], "expected": chances / chances.sum(axis=1)[:, None]}
    keys = [(spells["start"] // _BAND * _BAND).astype(int).to_numpy(), spells["origin"].to_numpy()]
    sums = {
        name: pd.DataFrame(each * spells[["weight"]].to_numpy()).groupby(keys).sum().stack()
        for name, each in counts.items()
    }
    table = pd.DataFrame(sums).rename_axis(["age", "from", "to"]).reset_index()
    return table.assign(**{name: np.array(panel.states)[table[name]] for name in ("from", "to")})
