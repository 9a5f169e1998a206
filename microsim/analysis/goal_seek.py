"""Finding the setting of a dial at which a target is just met. Every trial meets the same draws."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from microsim.analysis.dial import Dial
from microsim.analysis.estimates import Z95, Estimate
from microsim.analysis.target import Target
from microsim.errors import note
from microsim.programmes.scenario import Scenario
from microsim.running.findings import doubts_html, doubts_text
from microsim.words import amount, share

#: Given a setting and a seed, the target's metric as paths x years.
Simulate = Callable[[float, int], np.ndarray]


@dataclass(frozen=True, repr=False, eq=False)
class Solution:
    """The answer of `microsim.solve`."""

    #: "solved", or else whether "none" or "all" of the values tried meet the target.
    status: Literal["solved", "none", "all"]
    #: The lever's value, or the common shift, that just meets the target. None unless solved.
    value: float | None
    #: Its Monte Carlo standard error. NaN for a whole number, or with too few paths.
    se: float
    #: The changes that give the answer, for `run(..., overrides=)` or as a reform in `compare`.
    overrides: dict[str, Any]
    #: Whether the answer meets the target on fresh paths, within Monte Carlo error.
    confirmed: bool
    #: `stage, seed, value, achieved, se, margin, met` for each run, in order.
    trials: pd.DataFrame
    #: The answer in words, a sentence a line.
    verdict: str
    #: Inputs that are valid but implausible.
    doubts: Sequence[str] = ()

    def __repr__(self) -> str:
        return doubts_text(self.doubts) + self.verdict

    def _repr_html_(self) -> str:
        return f"{doubts_html(self.doubts)}<p><b>{escape(self.verdict)}</b></p>{self.trials.to_html(index=False)}"


class _Trial(NamedTuple):
    value: float
    #: The target's metric, as paths x years.
    paths: np.ndarray
    margin: float
    achieved: Estimate
    met: bool


class GoalSeek:
    def __init__(
        self,
        scenario: Scenario,
        dial: Dial,
        target: Target,
        simulate: Simulate,
        from_other_samples: Callable[[float], Sequence[np.ndarray]] = lambda _: (),
    ) -> None:
        """`from_other_samples` gives a trial's metric under each shift that measures the base sample's error."""
        self._from_other_samples = from_other_samples
        self.scenario, self.dial, self.target, self._simulate = scenario, dial, target, simulate
        self._trials: dict[float, _Trial] = {}
        self._rows: list[tuple[Any, ...]] = []

    def solve(self) -> Solution:
        dial = self.dial
        self._note_few_paths()
        inside = dial.current is not None and dial.low <= dial.current <= dial.high
        for setting in (dial.low, dial.high, *([dial.current] if inside else [])):
            self._try(setting)
        if not self._crossings():
            # The ends agree, but a lever's effect need not run one way.
            self._try((dial.low + dial.high) / 2)
        if not self._crossings():
            return self._unsolved()
        found = [self._narrow(*pair) for pair in self._crossings()]
        ends, *others = sorted(found, key=lambda pair: abs(pair[0] - (dial.current or 0)))
        if others:
            near = " and ".join(dial.say(low) for low, _ in others)
            note(f"The result also crosses the target near {near}. The answer given is the smaller change.")
        missed, answer = sorted((self._trials[end] for end in ends), key=lambda trial: trial.met)
        return self._solved(answer, missed)

    def _narrow(self, low: float, high: float) -> tuple[float, float]:
        """Close in until a hit and a miss are one step apart, or far closer than Monte Carlo error.

        The margin has a kink wherever another path or year becomes the worst, but each path's own results are
        nearly straight in the setting. So those are what the secant method is applied to.
        """
        step, latest, moves = self.dial.step, (low, high), [math.inf, math.inf]
        while high - low > 1.5 * step and not high - low < self._error_of(low) / 20:
            guess = self._root(self._line(*latest), low, high)
            # As in Brent's method, halve the range whenever the moves stop shrinking.
            if math.isnan(guess) or abs(guess - latest[1]) > moves[-2] / 2:
                guess = (low + high) / 2
            trial = self._try(min(max(guess, low + step), high - step))
            moves.append(abs(trial.value - latest[1]))
            low, high = (trial.value, high) if trial.met == self._trials[low].met else (low, trial.value)
            latest = (latest[1], trial.value)
        return low, high

    def _line(self, first: float, second: float) -> Callable[[float], np.ndarray]:
        """Every path's results at any setting, on the straight line through two trials."""
        start, end = self._trials[first].paths, self._trials[second].paths
        return lambda setting: start + (end - start) * ((setting - first) / (second - first))

    def _root(self, line: Callable[[float], np.ndarray], low: float, high: float, errors: float = 0) -> float:
        """Where the margin is 0 on a line, or NaN if it does not change sign."""

        def margin(setting: float) -> float:
            return self.target.margin(line(setting), self.scenario.years, errors)

        if self.target.holds(margin(low)) == self.target.holds(margin(high)):
            return math.nan
        return brentq(margin, low, high, xtol=self.dial.step / 100, disp=False)

    def _note_few_paths(self) -> None:
        if not self.scenario.is_random:
            return
        paths, needed = self.scenario.paths, self.target.paths_needed
        if math.isinf(needed):
            note("A target for all paths gets harder as paths are added. One for 99% of paths is steadier.")
        elif paths < needed:
            note(f"There are too few paths ({paths:,}) to judge this target. Use --paths {needed} or more.")

    def _run(self, stage: str, setting: float, seed: int) -> _Trial:
        values, years = self._simulate(setting, seed), self.scenario.years
        margin, achieved = self.target.margin(values, years), self.target.achieved(values, years)
        trial = _Trial(setting, values, margin, achieved, self.target.holds(margin))
        self._rows.append((stage, seed, setting, *map(float, achieved), margin, trial.met))
        return trial

    def _try(self, setting: float) -> _Trial:
        setting = self.dial.snap(setting)
        if setting not in self._trials:
            self._trials[setting] = self._run("search", setting, self.scenario.seed)
        return self._trials[setting]

    def _crossings(self) -> list[tuple[float, float]]:
        """Neighbouring trials of which just one meets the target."""
        return [(a, b) for a, b in pairwise(sorted(self._trials)) if self._trials[a].met != self._trials[b].met]

    def _error_of(self, setting: float) -> float:
        """From the nearest settings that meet the target made harder, and made easier, by its own 95% error."""
        if self.dial.whole or self.scenario.paths < self.target.paths_needed:
            return math.nan
        ends = []
        for errors in (-Z95, Z95):
            roots = np.array([self._root(self._line(*pair), *pair, errors) for pair in pairwise(sorted(self._trials))])
            ends.append(min(roots[~np.isnan(roots)], key=lambda root: abs(root - setting), default=math.nan))
        return float(abs(ends[1] - ends[0]) / (2 * Z95))

    def _sample_error(self, answer: _Trial, missed: _Trial) -> float:
        margins = [self.target.margin(paths, self.scenario.years) for paths in self._from_other_samples(answer.value)]
        slope = (answer.margin - missed.margin) / (answer.value - missed.value)
        return math.hypot(*(margin - answer.margin for margin in margins)) / abs(slope)

    def _solved(self, answer: _Trial, missed: _Trial) -> Solution:
        dial, target, paths = self.dial, self.target, self.scenario.paths
        seed, se = (self.scenario.seed + 1) % 2**63, self._error_of(answer.value)
        se = math.hypot(se, self._sample_error(answer, missed)) if se > 0 else se
        fresh = self._run("confirm", answer.value, seed)
        # The search had its own noise, so two samples' errors count.
        if target.share is None:
            shortfall, error = -fresh.margin, math.hypot(fresh.achieved.se, answer.achieved.se)
        else:
            shortfall = target.share - fresh.achieved.value
            error = math.sqrt(2 * max(target.share * (1 - target.share), 1 / paths) / paths)
        confirmed = bool(fresh.met or shortfall <= Z95 * error)
        overrides = dial.overrides(answer.value)
        extreme = "lowest" if answer.value > missed.value else "highest"
        precision = f" (standard error {dial.say(float(f'{se:.2g}')).lstrip('+')})" if se > 0 else ""
        said = [f"The {extreme} {self._subject} that meets the target is {dial.say(answer.value)}{precision}."]
        if dial.is_shift:
            each = (f"{lever.key} = {lever.say(overrides[lever.key])}" for lever in dial.levers)
            said.append(f"That makes {'; '.join(each)}.")
        said.append(f"The target is: {target}.")
        if dial.whole:
            said.append(f"In the search, {self._outcome(answer)}, and {self._outcome(missed)}.")
        judged = "meets it" if fresh.met else "is short of it, but within Monte Carlo error"
        judged = judged if confirmed else "misses it by more than Monte Carlo error: solve again with more paths"
        where = f"On {paths:,} fresh paths (seed {seed})" if self.scenario.is_random else "On expected values"
        said.append(f"{where}, {self._outcome(fresh, error=True)}, which {judged}.")
        return Solution("solved", answer.value, se, overrides, confirmed, self._frame(), "\n".join(said))

    def _unsolved(self) -> Solution:
        dial, trials = self.dial, list(self._trials.values())
        where = f"{self._subject} from {dial.say(dial.low)} to {dial.say(dial.high)}"
        nearest, met = min(trials, key=lambda trial: abs(trial.margin)), trials[0].met
        said = [
            f"{'Every' if met else 'No'} {where} meets the target, judged by both ends and "
            f"{len(trials) - 2} between. The target is: {self.target}."
        ]
        if len({trial.margin for trial in trials}) == 1:
            said.append(f"The lever does not move the result at all: {self._outcome(nearest)}. Try another lever.")
        else:
            said.append(f"At the {'tightest' if met else 'closest'}, {self._outcome(nearest)}.")
            said.append("To look further, widen --between or try another lever.")
        return Solution("all" if met else "none", None, math.nan, {}, False, self._frame(), "\n".join(said))

    @property
    def _subject(self) -> str:
        return f"{'shift' if self.dial.is_shift else 'value'} of {self.dial.keys}"

    def _outcome(self, trial: _Trial, error: bool = False) -> str:
        (value, se), unit, setting = trial.achieved, self.target.metric.unit, self.dial.say(trial.value)
        if self.target.share is not None:
            precision = f" (standard error {100 * se:.2g} points)" if error and se > 0 else ""
            return f"{setting} passes on {share(value)} of paths{precision}"
        precision = f" (standard error {amount(se, unit)})" if error and se > 0 else ""
        year = self.target.worst_year(trial.paths, self.scenario.years)
        worst = f" in {year}, its worst year" if len(self.target.years) > 1 else ""
        return f"{setting} gives a mean of {amount(value, unit)}{worst}{precision}"

    def _frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows, columns=["stage", "seed", "value", "achieved", "se", "margin", "met"])
