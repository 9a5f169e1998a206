"""Who is accepted, and on what terms."""

from collections.abc import Mapping

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Process
from microsim.errors import InputError
from microsim.files.census import DECREMENTS
from microsim.programmes.ltc_block.classes import RiskClasses
from microsim.programmes.ltc_block.scenario import Policy


def terms_of_acceptance(policy: Policy, classes: RiskClasses) -> tuple[np.ndarray, np.ndarray]:
    """Whether each class is accepted, and its premium loading."""
    claims = classes.multipliers[:, 0]
    accepted = claims <= (policy.highest_multiplier or np.inf)
    for group in policy.decline:
        accepted &= ~classes.members(group, "policy.decline")
    loadings = policy.risk_loading * np.maximum(claims - 1, 0)
    for group, loading in policy.loadings.items():
        loadings += loading * classes.members(group, "policy.loadings")
    if loadings.min() < -1:
        worst = classes.labels[loadings.argmin()]
        raise InputError(f'policy.loadings: those for "{worst}" add to less than -1, a negative premium.')
    return accepted, loadings


class Underwriting(Process):
    """Declines some applicants, and sets the premium, terms and multipliers of the rest, once a path."""

    separable = True
    columns = (Column("cell", np.uint32),)
    outputs = (Output("declined", "people", "Applicants declined"),)
    #: By sex, band of issue age, class and decrement.
    multipliers: np.ndarray
    band_of_age: np.ndarray
    #: By class.
    accepted: np.ndarray
    loadings: np.ndarray
    #: For policies that have none of their own.
    terms: Mapping[str, float]

    def start(self, model: Model) -> None:
        people = model.people
        people.remove(~self.accepted[people.risk_class], "declined")
        cell = np.ravel_multi_index(
            (people.sex, self.band_of_age[people.issue_age], people.risk_class), self.multipliers.shape[:-1]
        )
        people["cell"][:] = cell
        people["premium"][:] *= (1 + self.loadings)[people.risk_class]
        for position, decrement in enumerate(DECREMENTS):
            people[f"{decrement}_multiplier"][:] = self.multipliers[..., position].ravel()[cell]
        for name, value in self.terms.items():
            np.copyto(people[name], value, where=np.isnan(people[name]))

    def step(self, model: Model) -> None:
        """Nothing is underwritten again."""
