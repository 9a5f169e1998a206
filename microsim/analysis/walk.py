"""Running the stages of an analysis of change, and tying its two ends to the figures that were reported."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim import __version__
from microsim.analysis.explain import Explanation, Measure, label_of, measures_of, step_rows, verdict_of
from microsim.analysis.stages import Stage, stages_between
from microsim.analysis.steps import CALIBRATION
from microsim.analysis.valuation import is_long
from microsim.errors import InputError, apart, collect_notes, doubt, note, recording_notes, suggest
from microsim.files.hashing import file_hash
from microsim.programmes.scenario import Scenario
from microsim.running.folder import MANIFEST
from microsim.running.luck import Luck
from microsim.running.plan import Known, Plan
from microsim.running.run import Run, read_run
from microsim.running.sample_error import with_sample_errors
from microsim.running.simulation import Workers, simulate, simulate_together
from microsim.scenario.loading import find_scenario, input_files, load_scenario

#: Money that is this many times larger or smaller throughout is probably in another unit.
_ANOTHER_UNIT = 30
#: A stored figure that is repeated to this precision is the same figure.
_REPEATED = 1e-9
_Measures = dict[str, Measure]


@dataclass(frozen=True)
class Side:
    """The old or the new scenario, and its finished run if it was given as a folder."""

    scenario: Scenario
    run: Run | None

    @classmethod
    def of(cls, name: str | Path, scenario: Scenario, allow_code: bool) -> "Side":
        with collect_notes():
            file = find_scenario(name)
            if file.name != "scenario.toml" or not (file.parent / MANIFEST).exists():
                return cls(scenario, None)
            run, stored = read_run(file.parent), load_scenario(file, allow_code=allow_code)
        # A large file is not copied into the folder, and is often replaced by the next year's.
        for key, path in input_files(stored).items():
            known = run.manifest.get("inputs", {}).get(key)
            if (
                known
                and known not in (file_hash(path, exact=True), file_hash(path))
                and file.parent not in path.parents
            ):
                raise InputError(
                    f"{path} has changed since the run in {name} read it, so that run cannot be repeated. "
                    f"Put the earlier file back, or name a copy of it as {key} in {file}."
                )
        return cls(scenario, run)

    def refuse_as_out(self, out: Path) -> None:
        if self.run and self.run.folder == out.resolve():
            raise InputError(f"--out {out} is one of the runs being explained. Choose another folder.")


class Walk:
    """Making one checks and calibrates every stage. `explain` runs them."""

    def __init__(
        self, old: Side, new: Side, metric: str | None, workers: Workers, allow_code: bool, overrides: Mapping[str, Any]
    ) -> None:
        self.workers = workers
        # With --set, the ends are no longer the runs that were reported.
        self.reported = [None if overrides.keys() - {"currency", "paths", "seed"} else side.run for side in (old, new)]
        if self.reported != [old.run, new.run]:
            note("--set applies to both sides, so the ends are not the figures in the run folders.")
        self.stages = stages_between(*_on_the_same_paths(old.scenario, new.scenario), allow_code)
        first, last = self.stages[0].plan, self.stages[-1].plan
        self.names = [old.scenario.name, new.scenario.name]
        if self.names[0] == self.names[1]:
            self.names = [f"{self.names[0]} (old)", f"{self.names[1]} (new)"]
        glimpses = [_glimpse(plan) for plan in (first, last)]
        known = [self._measures(plan, metrics) for plan, metrics in zip((first, last), glimpses, strict=True)]
        is_valuation = is_long(new.scenario.years) and all("actuarial_balance" in each for each in known)
        self.metric = metric or ("actuarial_balance" if is_valuation else last.programme.presentation.objective)
        if not all(self.metric in each for each in known):
            shared = [name for name in known[0] if name in known[1]]
            raise InputError(f"--metric {self.metric}: it is not a result of both. {suggest(self.metric, shared)}")
        _doubt_the_unit(first, last, *glimpses)
        _note_the_years(first.scenario, last.scenario)

    def explain(self, notes: Sequence[str]) -> Explanation:
        last = self.stages[-1].plan
        with recording_notes() as further:
            steps, levels, changes = self._run()
        whole_horizon = [name for name in levels[-1] if name not in {output.name for output in last.outputs}]
        wanted = dict.fromkeys([self.metric, *whole_horizon, *last.programme.presentation.headline])
        names = [name for name in wanted if all(name in level for level in levels)]
        if self.metric not in names:
            raise InputError(f"--metric {self.metric}: a step or a stored run lacks it. {suggest(self.metric, names)}")
        rows = [(name, *row) for name in names for row in step_rows(steps, [level[name] for level in levels])]
        frame = pd.DataFrame(rows, columns=["metric", "step", "before", "after", "change", "se"])
        measures = {
            name: {"label": label_of(levels[0][name], levels[-1][name]), "unit": levels[-1][name].unit}
            for name in names
        }
        scenario, (old, new) = last.scenario, self.names
        manifest = {key: getattr(scenario, key) for key in ("programme", "currency", "seed", "paths")} | {
            "name": f"From “{old}” to “{new}”",
            "program_version": __version__,
            "years": [[stage.plan.scenario.base_year, stage.plan.scenario.final_year] for stage in self._ends],
            "metric": self.metric,
            "measures": measures,
            "verdict": verdict_of(
                frame[frame["metric"] == self.metric], measures[self.metric], old, new, scenario.paths
            ),
            **apart([*notes, *further]),
        }
        listed = pd.DataFrame(changes, columns=["step", "key", "old", "new", "words"])
        return Explanation(manifest, {"steps.csv": frame, "changes.csv": listed})

    @property
    def _ends(self) -> tuple[Stage, Stage]:
        return self.stages[0], self.stages[-1]

    def _run(self) -> tuple[list[str], list[_Measures], list[tuple[str, ...]]]:
        """The names of the steps, the measures before and after each, and what each changes."""
        steps, changes, levels = [], list[tuple[str, ...]](), list[_Measures]()
        simulate_together([stage.plan for stage in self.stages])
        for index, stage in enumerate(self.stages):
            level = self._level(stage.plan)
            if index and not stage.changes and _same(levels[-1], level):
                continue
            levels.append(level)
            if index:
                steps.append(stage.name)
                changes += _changes_of(stage, self.stages[index - 1])
        for at, run, stage, side in zip((0, -1), self.reported, self._ends, ("Old", "New"), strict=True):
            if run is None:
                continue
            metrics = {name: run.metric(name).to_numpy() for name in run.paths["metric"].unique()}
            stored = self._measures(stage.plan, metrics, run.manifest["seed"])
            if not _same(stored, levels[at]):
                # It was made from the same base sample.
                stored = {
                    name: stored[name]._replace(shifts=levels[at][name].shifts) for name in stored if name in levels[at]
                }
                step, words = f"Repeating the {side.lower()} run", _why_it_differs(run, stage.plan.scenario)
                note(f"The {side.lower()} run's figures are not repeated exactly. {words} That is a step of its own.")
                steps.insert(len(steps) if at else 0, step)
                levels.insert(len(levels) if at else 0, stored)
                changes.insert(len(changes) if at else 0, (step, "", "", "", words))
        return steps, levels, changes

    def _level(self, plan: Plan) -> _Measures:
        results = with_sample_errors(plan, simulate(plan, self.workers), self.workers)
        shifted = [self._measures(plan, results.shifted(which).metrics) for which in range(len(results.sample_errors))]
        return {
            name: measure._replace(shifts=[each[name].value - measure.value for each in shifted if name in each])
            for name, measure in self._measures(plan, results.metrics).items()
        }

    def _measures(self, plan: Plan, metrics: Mapping[str, np.ndarray], seed: int | None = None) -> _Measures:
        outputs = {output.name: output for output in plan.outputs}
        return measures_of(metrics, plan.scenario.years, outputs, plan.scenario.seed if seed is None else seed)


def _glimpse(plan: Plan) -> dict[str, np.ndarray]:
    """One path's metrics, with its agents' luck left in, which is quick."""
    return simulate(replace(plan, luck=Luck(), known=Known()), Workers(1), paths=1).metrics


def _on_the_same_paths(old: Scenario, new: Scenario) -> tuple[Scenario, Scenario]:
    leader = old if old.is_random or not new.is_random else new
    if old.is_random and new.is_random and (old.paths, old.seed) != (new.paths, new.seed):
        note(
            f"Every step runs on the old scenario's {old.paths:,} paths and seed {old.seed}, and not on the new one's."
        )
    shared = {"paths": leader.paths, "seed": leader.seed, "people_output": type(old.people_output)()}
    return old.model_copy(update=shared), new.model_copy(update=shared)


def _changes_of(stage: Stage, before: Stage) -> Iterator[tuple[str, ...]]:
    for change in stage.changes:
        yield stage.name, *change
    if stage.plan.calibration.adjustments and stage.plan.calibration_key != before.plan.calibration_key:
        words = "Calibration is solved again, so this step is net of what that takes back."
        if stage.name == CALIBRATION:
            words = "It is solved again, on the assumptions as they now stand."
        yield stage.name, "", "", "", words


def _same(first: _Measures, second: _Measures) -> bool:
    return all(
        np.isclose(first[name].value, second[name].value, rtol=_REPEATED, atol=0) for name in first if name in second
    )


def _why_it_differs(run: Run, scenario: Scenario) -> str:
    paths, seed = run.manifest["paths"], run.manifest["seed"]
    if (paths, seed) != (scenario.paths, scenario.seed):
        return f"It had {paths:,} paths on seed {seed}, and the steps have {scenario.paths:,} on seed {scenario.seed}."
    return "It was made by another release of microsim or with other code, or its folder was edited afterwards."


def _doubt_the_unit(old: Plan, new: Plan, before: Mapping[str, np.ndarray], after: Mapping[str, np.ndarray]) -> None:
    """From one path of each, in the first year that each projects."""
    money = [name for name in new.programme.presentation.headline if name in before]
    money = [output.name for output in new.outputs if output.unit == "money" and output.name in money]
    ratios = [after[name][0, 1] / before[name][0, 1] for name in money if before[name][0, 1] and after[name][0, 1]]
    if ratios and not 1 / _ANOTHER_UNIT < (ratio := float(np.median(np.abs(ratios)))) < _ANOTHER_UNIT:
        doubt(
            f"Amounts of money under '{new.scenario.name}' are about {ratio:.3g} times those under "
            f"'{old.scenario.name}' from the first year on. Is one in thousands, or in another currency? "
            "State both in the same unit.",
            about="currency",
        )


def _note_the_years(old: Scenario, new: Scenario) -> None:
    if old.base_year != new.base_year:
        note(
            f"The base year moves from {old.base_year} to {new.base_year}. The step of data includes that: the years "
            "between count as they turned out and not as projected, and present values and any amounts in "
            "base-year money move to the new date. Nothing is deflated."
        )
    if old.final_year != new.final_year:
        note(
            f"The final year moves from {old.final_year} to {new.final_year}. The step of the horizon is that move "
            f"alone, and steps that stand apart from it are measured to {min(old.final_year, new.final_year)}."
        )
