"""Claims: how they begin, what they pay, and how they end. Money flows evenly through the time for which it is due."""

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.compiled import kernel
from microsim.engine.draws import derived_ids, key_of
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.programmes.ltc_block.continuance import DAYS_A_YEAR, Continuance
from microsim.programmes.ltc_block.decrements import CLAIM, NO_EXIT, Decrements, rows_exited
from microsim.programmes.ltc_block.groups import CLAIMS_BY_CLASS, Accounts
from microsim.programmes.ltc_block.premiums import Premiums

#: Values of `claim_outcome`. A claim that merely ends does so by death, unless the contract knows no recovery.
OUTCOMES = ("ended", "recovered", "exhausted")
ENDED, RECOVERED, EXHAUSTED = range(3)
#: Where `model.state` keeps each claim, if they are to be remembered.
CLAIMS = "claims"


@kernel
def _pay(
    rows: np.ndarray,
    opening: int,
    since: int,
    until: int,
    times: tuple,
    terms: tuple,
    weight: np.ndarray,
    cell: np.ndarray,
    cells: int,
) -> tuple[np.ndarray, np.ndarray]:
    """By cell: benefits at the full daily rate, and the years spent on claim."""
    (issue_time, claim_time, claim_end), (daily_benefit, elimination_days, benefit_growth) = times, terms
    paid, claim_years = np.zeros(cells), np.zeros(cells)
    for row in rows:
        growth, end = np.log1p(benefit_growth[row]), min(claim_end[row], until)
        first = max(claim_time[row] + elimination_days[row] / DAYS_A_YEAR, since)
        years = max(end - first, 0.0)
        if growth:
            years = np.exp(growth * (first - max(issue_time[row], opening))) * np.expm1(growth * years) / growth
        paid[cell[row]] += weight[row] * daily_benefit[row] * DAYS_A_YEAR * years
        claim_years[cell[row]] += weight[row] * max(end - max(claim_time[row], since), 0.0)
    return paid, claim_years


class Claims(Accounts):
    """A claim's length and outcome are drawn when it begins. Recovery returns the policy to force; all else ends it."""

    separable = True
    columns = (
        Column("claim_end", default=np.inf),
        Column.of_labels("claim_outcome", OUTCOMES),
        Column("recoveries", np.uint16),
    )
    outputs = (
        Output("new_claims", "people"),
        Output("on_claim", "people"),
        Output("claims_ended", "people", "Claims that ended their policy"),
        Output("claims_exhausted", "people", "Claims that used up the benefit"),
        Output("recoveries", "people"),
        Output("benefits", "money"),
    )
    continuance: Continuance
    utilisation: float
    #: The benefit years that a year of payments uses up.
    drawdown: float
    #: For the rest of the year of those who recover.
    decrements: Decrements
    premiums: Premiums
    #: Keep each claim in `model.state[CLAIMS]`, to outlast the policy's removal.
    remember: bool = False

    def step(self, model: Model) -> None:
        people, until = model.people, model.year + 1
        rows, turn = rows_exited(people.exit_time, people.exit_reason, CLAIM, until), 0
        # Someone who recovers may claim again within the year.
        while len(rows):
            self._begin(model, rows[np.isinf(people.claim_end[rows])])
            self._pay(model, rows)
            rows, turn = rows[(people.claim_end[rows] < until) & (people.claim_outcome[rows] == RECOVERED)], turn + 1
            if len(rows):
                self._return_to_force(model, rows, turn)
                rows = rows[(people.exit_reason[rows] == CLAIM) & (people.exit_time[rows] < until)]
        rows = rows_exited(people.exit_time, people.exit_reason, CLAIM, until)
        is_over = (people.claim_end[rows] < until) & (model.year_index > 0)
        ended = rows[is_over]
        model.record("on_claim", people.weight_of(rows[~is_over]))
        model.record("claims_exhausted", people.weight_of(ended[people.claim_outcome[ended] == EXHAUSTED]))
        people.remove(ended, "claims_ended")

    def _begin(self, model: Model, rows: np.ndarray) -> None:
        if not len(rows):
            return
        people, stretch = model.people, model.macro["claim_length"][max(model.year_index, 1)]
        begins, ids, earlier = people.exit_time[rows], people.id[rows], people.recoveries[rows]
        # One draw for each of a life's claims: a claim that a stress brings forward keeps its length.
        keys = np.where(earlier == 0, ids, derived_ids(ids, key_of("later claim")) ^ earlier)
        age = people.issue_age[rows] + (begins - people.issue_time[rows]).astype(np.int64)
        length, recovering = self.continuance.ends(
            model.stream("continuance", yearly=False).uniform(keys),
            self.continuance.curve_of(people.sex[rows], age),
            np.maximum(self.span(model)[0] - begins, 0) / stretch,
        )
        length, waiting = stretch * length, people.elimination_days[rows] / DAYS_A_YEAR
        longest = waiting + np.maximum(people.benefit_years[rows] - people.benefit_years_used[rows], 0) / self.drawdown
        recovering = np.where(np.isnan(recovering), length < waiting, recovering)
        recovers = model.stream("recovery", yearly=False).uniform(keys) < recovering
        people.claim_end[rows] = begins + np.minimum(length, longest)
        people.claim_outcome[rows] = np.where(length >= longest, EXHAUSTED, np.where(recovers, RECOVERED, ENDED))
        if model.year_index:
            model.record("new_claims", people.weight_of(rows))
        if self.remember:
            kept = {name: people[name][rows] for name in ("id", "exit_time", "claim_end", "claim_outcome")}
            model.state.setdefault(CLAIMS, []).append(kept | {"age": age})

    def _pay(self, model: Model, rows: np.ndarray) -> None:
        people, year = model.people, model.year_index
        paid, claim_years = _pay(
            rows,
            model.years[1],
            *self.span(model),
            (people.issue_time, people.exit_time, people.claim_end),
            (people.daily_benefit, people.elimination_days, people.benefit_growth),
            people.weight,
            people.cell,
            len(self.by_class.group_of),
        )
        paid *= self.utilisation
        model.record("benefits", paid.sum())
        model.ledger[CLAIMS_BY_CLASS][year:] += self.by_class.totals(paid) * model.macro["discount_factor"][year]
        self.share_out(model, people=claim_years, received=paid)

    def _return_to_force(self, model: Model, rows: np.ndarray, turn: int) -> None:
        people = model.people
        ends, payable = people.claim_end[rows], people.exit_time[rows] + people.elimination_days[rows] / DAYS_A_YEAR
        people.benefit_years_used[rows] += np.maximum(ends - payable, 0) * self.drawdown
        people.recoveries[rows] += 1
        people.return_time[rows], people.exit_reason[rows] = ends, NO_EXIT
        people.exit_time[rows] = people.claim_end[rows] = np.inf
        model.record("recoveries", people.weight_of(rows))
        self.decrements.draw_again(model, rows, turn)
        self.premiums.collect(model, rows)
