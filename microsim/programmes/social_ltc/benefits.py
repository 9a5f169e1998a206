"""Who is paid, measured on each year's closing population."""

from collections.abc import Mapping, Sequence

import numpy as np

from microsim.engine.columns import OLDEST_AGE, Column
from microsim.engine.compiled import kernel
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.engine.process import Measure
from microsim.life.care.moves import in_care
from microsim.programmes.social_ltc.payouts import share_of_year_paid

#: Was paid a benefit when the accounts were last made.
CLAIMING = Column("claiming", np.bool_, False)
_NOBODY_QUALIFIES = (OLDEST_AGE + 1, 0, False)


@kernel
def _decide_claims(rows: np.ndarray, claiming: np.ndarray, people: tuple, rules: np.ndarray, paid: np.ndarray) -> None:
    """`rows` are those in care. Adds beneficiaries to `paid`, by state of care."""
    (care, age, credits, weight), eligible = people, np.empty(len(rows), np.bool_)
    eligibility_age, credits_required, protected = rules[0], rules[1], rules[2] > 0
    for position, row in enumerate(rows):
        eligible[position] = ((age[row] >= eligibility_age) & (credits[row] >= credits_required)) | (
            protected & claiming[row]
        )
    for row in range(len(claiming)):
        claiming[row] = False
    for position, row in enumerate(rows):
        claiming[row] = eligible[position]
        paid[care[row] - 1] += weight[row] * eligible[position]


class Benefits(Measure):
    """Those in care who meet the age and credit rules. The programme prices them afterwards, times the `blend`."""

    separable = True
    columns: Sequence[Column] = (CLAIMING,)

    def __init__(
        self, policy: Mapping[str, np.ndarray], years: range, care_states: Sequence[str], blend: np.ndarray
    ) -> None:
        names = ("eligibility_age", "credits_required", "protect_beneficiaries")
        self.rules = np.stack([policy[name] for name in names], axis=1).astype(np.uint8)
        self.rules[share_of_year_paid(policy, years) == 0] = _NOBODY_QUALIFIES
        self.factor = blend * policy["insured_share"]
        self.outputs = (
            Output("beneficiaries_by_care", "people", "Beneficiaries by care level", {"care": care_states}),
        )

    def step(self, model: Model) -> None:
        people, year = model.people, model.year_index
        columns, paid = (
            (people.care, people.age, people.credits, people.weight),
            model.ledger["beneficiaries_by_care"][year],
        )
        _decide_claims(model.measure(in_care), people.claiming, columns, self.rules[year], paid)

    def received(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        people, year, rows = model.people, model.year_index, model.measure(in_care)
        rows = rows[people.claiming[rows]]
        return rows, (model.macro["yearly_payout"][year] * self.factor[year])[people.care[rows] - 1]
