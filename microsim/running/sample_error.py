"""The error that comes from starting with one sample of the population and not another.

The sample is cut into independent parts. Each is calibrated by itself and run on the central macro path, and the
spread of their results gives the error of the whole (the method of random groups).
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri, stdtrit

from microsim.errors import InputError, collect_notes
from microsim.running.job import settle
from microsim.running.plan import Plan
from microsim.running.results import Results, kept_size
from microsim.running.simulation import Workers, central_sums

PARTS = 5
#: So few parts tell the error only roughly. It is widened as Student's t widens a 95% interval.
_WIDENING = stdtrit(PARTS - 1, 0.975) / ndtri(0.975)


def with_sample_errors(plan: Plan, results: Results, workers: Workers) -> Results:
    """Add shifts of the results. The squares of what they each do to any figure add up to its variance."""
    if not plan.luck.sets or results.count == 1:
        return results
    if plan.known.sample_errors is None:
        _measure([plan, *plan.known.companions], workers)
    layout, shifts = plan.ledger(), plan.known.sample_errors
    assert shifts is not None
    if not len(shifts):
        plan.notes.append(
            "The base sample is too small to be cut into parts, so stated errors leave out its own error."
        )
    return replace(
        results, sample_errors=[{name: layout.unpack(row, name) for name in results.values} for row in shifts]
    )


def _measure(group: list[Plan], workers: Workers) -> None:
    try:
        with collect_notes():  # They are about a part of the sample, and would only confuse.
            results = _results_of_parts(group, workers)
    except InputError:
        results = [[] for _ in group]
    for plan, rows in zip(group, map(np.array, results), strict=True):
        gaps = rows - rows[:1]
        spread = (gaps - gaps.mean(axis=0)) * _WIDENING / np.sqrt(PARTS * (PARTS - 1)) if len(rows) else rows
        plan.known.sample_errors = spread


def _results_of_parts(group: list[Plan], workers: Workers) -> list[list[np.ndarray]]:
    plan, whole = group[0], group[0].solved_on
    assert plan.population is not None and whole.population is not None
    parts, copies = plan.population.parts(PARTS), max(plan.calibration.luck // PARTS, 1)
    solved_parts = parts if whole.population is plan.population else whole.population.parts(PARTS)
    results: list[list[np.ndarray]] = [[] for _ in group]
    for number, (part, solved_part) in enumerate(zip(parts, solved_parts, strict=False)):
        calibration = whole._replace(population=solved_part).calibration(f"-{number}", copies)
        plans: list[Plan] = []
        for each in group:
            plans.append(replace(each, population=part, calibration=calibration).with_processes(*plans[:1]))
        for each, sums, rows in zip(
            plans, central_sums(plans, max(plan.luck.averaged // PARTS, 1), workers), results, strict=True
        ):
            mean = sums.mean(axis=0, keepdims=True)
            settle(each, 0, range(1), mean, [each.programme.macro(0, None)])
            rows.append(mean[0, : kept_size(each.ledger())])
    return results
