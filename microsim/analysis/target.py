"""The target of a goal seek: a sentence that is parsed, never run as code."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from microsim.analysis import estimates
from microsim.analysis.estimates import Estimate
from microsim.analysis.risk import horizon_measures
from microsim.engine.ledger import Output
from microsim.errors import InputError, note, suggest
from microsim.words import amount

_RELATIONS = {
    ">=": ">=",
    "≥": ">=",
    "at least": ">=",
    "at or above": ">=",
    "<=": "<=",
    "≤": "<=",
    "at most": "<=",
    "at or below": "<=",
    ">": ">",
    "above": ">",
    "over": ">",
    "exceeds": ">",
    "<": "<",
    "below": "<",
    "under": "<",
}
_IN_WORDS = {">": "above", ">=": "at least", "<": "below", "<=": "at most"}
_SCALES = {"%": 0.01, "k": 1e3, "m": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9, "tn": 1e12, "trillion": 1e12}
_CLAIM = re.compile(
    r"(?:the )?(?P<mean>mean |average |expected )?(?P<metric>\w[\w ]*?)(?: (?:stays?|remains?|is|are))? "
    rf"(?P<relation>{'|'.join(_RELATIONS)}) "
    r"(?P<number>zero|[-+]?(?:\d{1,3}(?:,\d{3})+|\d+|(?=\.\d))(?:\.\d+)?(?:e[-+]?\d{1,2})?)"
    rf"(?: ?(?P<scale>{'|'.join(_SCALES)}))?(?P<rest> .*|)"
)
_YEARS = re.compile(
    r" (?:in (?P<only>\d{4})|(?:from (?P<first>\d{4}) )?(?:through|until|to) (?P<last>\d{4})"
    r"|from (?P<start>\d{4})|(?:in )?every year)\b"
)
_PATHS = re.compile(
    r" (?:(?:on|in) (?:at least )?(?:(?P<share>\d+(?:\.\d+)?) ?% of(?: the)?|all|every) paths?|(?P<mean>on average))\b"
)
_EXAMPLES = 'Write it like "reserve > 0 through 2028 on 95% of paths" or "mean surplus >= 0 in 2028".'
_LONGEST = 300


@dataclass(frozen=True)
class Target:
    metric: Output
    relation: str
    threshold: float
    #: The years in which it must hold, all of them on the same path.
    years: range
    #: The share of paths on which it must hold, or None if it is about the mean.
    share: float | None
    #: Whether it is about a measure of all the years up to the one in `years`, such as the actuarial balance.
    of_horizon: bool = False

    def __str__(self) -> str:
        first, last = self.years[0], self.years[-1]
        when = f"in {last}" if first == last else f"in every year from {first} to {last}"
        when = f"over the years to {last}" if self.of_horizon else when
        claim = f"{self.metric.name} {_IN_WORDS[self.relation]} {amount(self.threshold, self.metric.unit)} {when}"
        return f"mean {claim}" if self.share is None else f"{claim} on {100 * self.share:.10g}% of paths"

    def values(self, metrics: Mapping[str, np.ndarray], years: range) -> np.ndarray:
        """What it is judged on, as paths x years."""
        if not self.of_horizon:
            return metrics[self.metric.name]
        span = range(years.start, self.years.stop)
        found = horizon_measures({name: each[:, : len(span)] for name, each in metrics.items()}, span)
        if (measure := found.get(self.metric.name)) is None:
            raise InputError(f"There is no {self.metric.name}, since nothing is taxed in the years to {span[-1]}.")
        # A mean is that of risk.csv, a ratio of two means.
        by_path = estimates.linearised(measure.top, measure.bottom) if self.share is None else measure.by_path
        return np.repeat(by_path[:, None], len(years), axis=1)

    def margin(self, values: np.ndarray, years: range, errors: float = 0) -> float:
        """The room to spare, in the metric's unit, from an array of paths x years. Below 0, the target is missed.

        `errors` makes the target harder by that many standard errors.
        """
        room, count = self._room(values, years), len(values)
        if self.share is None:
            found = estimates.mean(room)
            return float((found.value - errors * found.se if errors else found.value).min())
        wanted = self.share * count + errors * math.sqrt(count * self.share * (1 - self.share))
        # The path that must just pass is the last of the best `wanted`.
        return float(np.sort(room.min(axis=1))[-min(max(1, math.ceil(round(wanted, 6))), count)])

    @property
    def paths_needed(self) -> float:
        """The fewest paths that give the Monte Carlo error of a lever that meets it."""
        return 2 if self.share is None else math.inf if self.share == 1 else estimates.paths_needed(self.share)

    def holds(self, margin: Any) -> Any:
        return margin >= 0 if "=" in self.relation else margin > 0

    def achieved(self, values: np.ndarray, years: range) -> Estimate:
        """The share of paths on which it holds or, for a target about the mean, the mean in its worst year."""
        room = self._room(values, years)
        if self.share is not None:
            return estimates.chance(self.holds(room).all(axis=1))
        worst = estimates.mean(room[:, self.worst_year(values, years) - self.years.start])
        return Estimate(self.threshold + self._sign * worst.value, worst.se)

    def worst_year(self, values: np.ndarray, years: range) -> int:
        """The year in which the mean has least room."""
        return self.years[self._room(values, years).mean(axis=0).argmin()]

    @property
    def _sign(self) -> int:
        return 1 if ">" in self.relation else -1

    def _room(self, values: np.ndarray, years: range) -> np.ndarray:
        return self._sign * (values[:, self.years.start - years.start : self.years.stop - years.start] - self.threshold)


def parse_target(text: str, metrics: Mapping[str, Output], years: range) -> Target:
    """`years` starts at the base year, which no lever can change."""

    def refuse(fault: str) -> InputError:
        return InputError(f"--target {text[:_LONGEST]!r}: {fault}")

    spaced = re.sub(r"[<>]=?|[≥≤]", r" \g<0> ", text.lower().strip().removesuffix("."))
    claim = _CLAIM.fullmatch(" ".join(spaced.split())) if len(text) <= _LONGEST else None
    if not claim:
        raise refuse(f"this is not a target. {_EXAMPLES}")
    when, where = _YEARS.search(claim["rest"]), _PATHS.search(claim["rest"])
    if unread := _PATHS.sub("", _YEARS.sub("", claim["rest"], count=1), count=1).strip():
        raise refuse(f"cannot read '{unread}'. {_EXAMPLES}")

    horizon = horizon_outputs(metrics)
    known = {name.lower(): output for name, output in (horizon | dict(metrics)).items()}
    name, of_mean = claim["metric"].replace(" ", "_"), bool(claim["mean"])
    # A metric's own name may start with "expected" or "average".
    if of_mean and (longer := f"{claim['mean'].strip()}_{name}") in known:
        name, of_mean = longer, False
    if name not in known:
        raise refuse(f"'{claim['metric']}' is not a metric of this scenario. {suggest(name, [*metrics, *horizon])}")
    if claim["scale"] == "%" and known[name].unit in ("money", "people"):
        raise refuse(f"{name} is not a rate, so it cannot be compared with a percentage. Give an amount.")

    given = when.groupdict() if when else {}
    first = int(given.get("only") or given.get("first") or given.get("start") or years[1])
    last = int(given.get("only") or given.get("last") or years[-1])
    if not years[1] <= first <= last <= years[-1]:
        raise refuse(f"its years must run forwards and lie in the projection, {years[1]} to {years[-1]}.")
    if of_horizon := known[name] not in metrics.values():
        if first != years[1] and not given.get("only"):
            raise refuse(f"{name} covers every year from {years[1]}. Give only its last, as in 'through {last}'.")
        first = last

    share = None if not where or where["mean"] else float(where["share"] or 100) / 100
    if share is not None and of_mean:
        raise refuse("a target is about the mean or about a share of paths. Leave one out.")
    if share is not None and not 0 < share <= 1:
        raise refuse("the share of paths must be above 0% and at most 100%.")
    if not where and not of_mean:
        note("The target names no share of paths, so it applies to the mean. For one, add 'on 95% of paths'.")
    number = 0.0 if claim["number"] == "zero" else float(claim["number"].replace(",", ""))
    threshold = number * _SCALES.get(claim["scale"], 1)
    return Target(known[name], _RELATIONS[claim["relation"]], threshold, range(first, last + 1), share, of_horizon)


def horizon_outputs(metrics: Iterable[str]) -> dict[str, Output]:
    """The measures of the whole horizon that these metrics allow. A chance is asked for as a share of paths."""
    found = horizon_measures(dict.fromkeys(metrics, np.ones((1, 2))), range(2))
    return {name: Output(name, measure.unit) for name, measure in found.items() if not measure.is_chance}
