"""What the agents and the expected-value recursion have in common: states, policies and the year's counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microsim.engine.columns import Column
from microsim.engine.ledger import Ledger, Output

MONTHS = 12
#: A person's standing. The pent-up were turned away or disenrolled. The deferred were pent-up and did not
#: return when their level opened, and now apply at its ordinary rate. The pool has never applied.
ENROLLED, PENT_UP, DEFERRED, POOL, NOT_VETERAN = range(5)
STANDING = Column("standing", np.uint8, NOT_VETERAN, ("enrolled", "pent-up", "deferred", "pool", "not a veteran"))
PRE, POST = 0, 1
#: A level's policy in a month.
OPEN, SUSPENDED, CLOSED = range(3)
POLICIES = ("open", "suspended", "disenrolled")
#: A monthly rate is capped here after its factors.
HIGHEST_RATE = 0.5

#: What a year's pass counts. `STAYED` is enrolled all year, and saves adding to three counts.
START, NEW, DIED, DISENROLLED, DISENROLLED_AT_START, END, AVERAGE, WAITING, OTHERS, STAYED = range(10)
COUNTS = 10
MEASURES = {
    "veterans": "Veterans",
    "enrolled_start": "Enrolled at the start of the year",
    "enrolled_end": "Enrolled at the end of the year",
    "enrolled_unique": "Enrolled at any time in the year",
    "enrolled_average": "Average monthly enrollment",
    "new_enrollees": "New enrollees",
    "enrollee_deaths": "Enrollee deaths",
    "disenrolled": "Disenrolled during the year",
    "disenrolled_at_start": "Disenrolled on the first day of the year",
    "pent_up": "Pent-up demand",
    "deterred_by_fee": "Deterred by the fee",
}
_AXES = ("region", "sex", "age_band", "priority", "enrollee_type")


@dataclass(frozen=True, eq=False)
class Reporting:
    """Turns a year's counts into results. Arrays are by year and level."""

    #: The labels along each of `_AXES`.
    labels: dict[str, Sequence[str]]
    band_of_age: np.ndarray
    #: The breakdowns: each of the measures `broken_down` by each list of axes.
    groupings: Sequence[Sequence[str]]
    broken_down: Sequence[str]
    fee_factor: np.ndarray
    fee: np.ndarray
    cost: np.ndarray | None
    #: The macro series that the fee and the cost follow, by the name of their measure.
    indices: Mapping[str, str]
    #: Also keep, path by path, who pays and who receives.
    paired: bool = False

    @property
    def measures(self) -> list[str]:
        return [*MEASURES, "fee_revenue", *(() if self.cost is None else ("spending",))]

    def outputs(self) -> list[Output]:
        outputs = [Output(name, "people", label) for name, label in MEASURES.items()]
        outputs += [Output(name, "money") for name in self.measures[len(MEASURES) :]]
        totals = {output.name: output for output in outputs}
        for axes in self.groupings:
            by, words = {axis: self.labels[axis] for axis in axes}, " and ".join(axes).replace("_", " ")
            for total in map(totals.__getitem__, self.broken_down):
                outputs.append(Output(_name(total.name, axes), total.unit, f"{total.title}, by {words}", by))
        for axis in _AXES if self.paired else ():
            by = {"group": self.labels[axis], "measure": ("people", "paid", "received")}
            outputs.append(Output(f"by_{axis}", "money", by=by, paired=True))
        return outputs

    def new_counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Empty counts by region and level, and by all the axes.

        The second has one row for all regions together, unless a grouping crosses region with another axis.
        """
        regions, *others = (len(self.labels[axis]) for axis in _AXES)
        crossed = any("region" in axes and not set(axes) <= {"region", "priority"} for axes in self.groupings)
        return np.zeros((regions, others[2], COUNTS)), np.zeros((regions if crossed else 1, *others, COUNTS))

    def weights(self) -> np.ndarray:
        """By year and level, the matrix that takes counts to measures."""
        unit = np.eye(COUNTS)
        start, end, average = (unit[count] + unit[STAYED] for count in (START, END, AVERAGE))
        kept = self.fee_factor[..., None]
        flows = (start, end, start + unit[NEW], average, *unit[[NEW, DIED, DISENROLLED, DISENROLLED_AT_START]])
        money = (self.fee,) if self.cost is None else (self.fee, self.cost)
        columns = [
            end + unit[WAITING] + unit[OTHERS],
            *(kept * flow for flow in flows),
            unit[WAITING],
            (1 - kept) * end,
            *(kept * each[..., None] * average for each in money),
        ]
        return np.stack(np.broadcast_arrays(*columns), axis=-1)

    def record(
        self, ledger: Ledger, macro: Mapping[str, np.ndarray], year: int, weights: np.ndarray, counts: tuple
    ) -> None:
        """Add the `counts` of the year at this position, given that year's `weights`."""
        regional, full = counts
        if self.indices:
            weights = weights * [
                macro[self.indices[name]][year] if name in self.indices else 1 for name in self.measures
            ]
        by_region = np.swapaxes(np.swapaxes(regional, 0, 1) @ weights, 0, 1)
        by_all = full @ weights
        for name, total in zip(self.measures, by_all.reshape(-1, by_all.shape[-1]).sum(axis=0), strict=True):
            ledger.values[name][year] += total

        def by(axes: Sequence[str]) -> np.ndarray:
            table, names = by_all, list(_AXES)
            if "region" in axes and len(full) < len(regional):
                table, names = by_region, ["region", "priority"]
            return np.einsum(table, [*map(_AXES.index, names), 9], [*map(_AXES.index, axes), 9])

        position = self.measures.index
        for axes in self.groupings:
            table = by(axes)
            for measure in self.broken_down:
                ledger.values[_name(measure, axes)][year] += table[..., position(measure)]
        for axis in _AXES if self.paired else ():
            table, into = by([axis]), ledger.values[f"by_{axis}"][year]
            into[:, :2] += table[:, [position("veterans"), position("fee_revenue")]]
            if self.cost is not None:
                into[:, 2] += table[:, position("spending")]


def _name(measure: str, axes: Sequence[str]) -> str:
    return f"{measure}_by_{'_and_'.join(axes)}"
