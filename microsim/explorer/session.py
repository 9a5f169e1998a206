"""What the page can ask for. It sends all its levers each time, so two windows cannot mix up their reforms."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from microsim.analysis.assembly import assemble, assemble_comparison, folder_names
from microsim.analysis.comparison import Comparison
from microsim.analysis.dial import Dial
from microsim.analysis.target import parse_target
from microsim.analysis.trials import seek
from microsim.errors import InputError, collect_notes
from microsim.explorer.controls import BadValue, Rows, controls_of
from microsim.explorer.runs import Check, Runs, Variant
from microsim.running.plan import Plan
from microsim.running.run import Run
from microsim.scenario.fingerprint import scenario_hash
from microsim.scenario.keys import CONTROL
from microsim.scenario.loading import changed, find_scenario, load_scenario, shipped_scenarios

MOST_PINS = 3
#: Unless --paths asks for more.
USUAL_PATHS = 1000
#: The paths of each trial of a goal seek, unless its target needs more.
_PATHS_TO_SOLVE = 100
#: The seconds of simulation behind the first answer to a move, and behind each later one.
_FIRST_SECONDS, _LATER_SECONDS = 0.12, 2.0

_Text = Annotated[str, Field(max_length=300)]
_Rows = Annotated[list[Annotated[list[_Text], Field(max_length=5)]], Field(max_length=250)]


class Reform(BaseModel):
    name: Annotated[str, Field(max_length=60)]
    #: The rows of each control that has been moved, in the order of moving.
    levers: dict[_Text, _Rows]


class Goal(BaseModel):
    levers: Annotated[list[_Text], Field(min_length=1, max_length=2)]
    target: _Text
    between: tuple[_Text, _Text] = ("", "")


@dataclass(frozen=True)
class Answer:
    baseline: Run
    #: None while no lever is moved.
    comparison: Comparison | None
    #: How many batches of paths it rests on.
    batches: int
    #: Whether its figures are those of `compare` on as many paths.
    is_final: bool


class Session:
    def __init__(self, name: str | Path, paths: int | None = None, allow_code: bool = False) -> None:
        self._file = find_scenario(name)
        #: What a saved reform extends.
        self.source = next(
            (short for short, file in shipped_scenarios().items() if file.resolve() == self._file.resolve()),
            self._file.as_posix(),
        )
        loaded = load_scenario(self._file, allow_code=allow_code)
        self._hash, self.allow_code = scenario_hash(loaded), allow_code
        if paths is None:
            paths = min(loaded.paths, USUAL_PATHS) if loaded.is_random else 1
        with collect_notes():
            self.scenario = load_scenario(self._file, {"people_output": None}, {"paths": paths}, allow_code=allow_code)
        self.controls = controls_of(self.scenario)
        if not self.controls:
            raise InputError(f"'{self.scenario.name}' has no levers to move. To see its results, use microsim run.")
        self.runs = Runs(self.scenario, allow_code)

    def changes(self, reform: Reform) -> dict[str, Any]:
        """Overrides of the baseline, for the levers that differ from it."""
        found = {}
        for key, rows in reform.levers.items():
            if key not in self.controls:
                raise InputError(f"'{key}' is not a lever of this page. Reload it.")
            if rows != self.controls[key].rows(self.scenario):
                found[key] = self.controls[key].read(rows)
        return found

    def plan(self, reform: Reform) -> Plan:
        return self._variants([reform])[1].plan

    def _variant(self, reform: Reform) -> Variant:
        changes = self.changes(reform)
        try:
            return self.runs.reform(changes)
        except InputError as error:
            raise self._beside_a_control(error, list(changes)) from None

    def sharpen(self, reforms: Sequence[Reform], shown: int, check: Check) -> Answer:
        """Run further paths for a short while. `shown` is how many batches the page has seen of these reforms."""
        own = self._variants(reforms)
        variants = own if shown else [self.runs.sketch(variant) for variant in own]
        count = self.runs.advance(variants, _LATER_SECONDS if shown else _FIRST_SECONDS, shown + 1, check)
        is_final = count == len(self.runs.batches) and all(a is b for a, b in zip(own, variants, strict=True))
        return self._answer(reforms, variants, count, is_final, check)

    def settle(self, reforms: Sequence[Reform], batches: int, check: Check) -> Answer:
        """The final answer on so many batches, with all that a report holds."""
        variants = self._variants(reforms)
        count = min(self.runs.advance(variants, 0, batches, check), max(batches, 1))
        return self._answer(reforms, variants, count, True, check)

    def _variants(self, reforms: Sequence[Reform]) -> list[Variant]:
        self._check_files()
        return [self.runs.baseline, *map(self._variant, reforms)]

    def _answer(
        self, reforms: Sequence[Reform], variants: Sequence[Variant], count: int, is_final: bool, check: Check
    ) -> Answer:
        names, plans, done = self.names(reforms), [variant.plan for variant in variants], []
        for name, variant in zip(names, variants, strict=True):
            results = self.runs.results(variant, count, is_final, check)
            run = assemble(variant.plan, results, lifetimes=is_final)
            done.append((replace(run, manifest=run.manifest | {"name": name, "description": ""}), results))
        if not reforms:
            return Answer(done[0][0], None, count, is_final)
        notes = [
            text if text in plans[0].notes else f"{name}: {text}"
            for name, plan in zip(names, plans, strict=True)
            for text in plan.notes
        ]
        with collect_notes():  # The comparison holds its own.
            return Answer(done[0][0], assemble_comparison(plans, done, folder_names(names), notes), count, is_final)

    def names(self, reforms: Sequence[Reform]) -> list[str]:
        """The baseline's name and each reform's, all different."""
        names = [self.scenario.name]
        for reform in reforms:
            name = first = CONTROL.sub(" ", reform.name).strip() or "Reform"
            count = 1
            while name in names:
                count += 1
                name = f"{first} ({count})"
            names.append(name)
        return names

    def solve(self, reform: Reform, goal: Goal, check: Check) -> tuple[list[str], dict[str, Rows]]:
        """The answer in words, and the rows that set it. The other levers stay where the reform has them."""
        if not all(key in self.controls and self.controls[key].is_number for key in goal.levers):
            raise InputError("Choose a lever that takes a number.")
        plan, changes = self.plan(reform), self.changes(reform)
        low, high = (self.controls[goal.levers[0]].number(end) if end.strip() else None for end in goal.between)
        if (low is None) != (high is None):
            raise InputError("Give both ends of the range, or neither.")
        with collect_notes() as notes:
            target = parse_target(goal.target, plan.metrics, self.years)
            needed = target.paths_needed if np.isfinite(target.paths_needed) else self.scenario.paths
            paths = min(max(int(needed), _PATHS_TO_SOLVE), self.scenario.paths)
            start = plan.scenario.model_copy(update={"paths": paths})
            dial = Dial(start, goal.levers, None if low is None or high is None else (low, high))

            def plan_at(setting: float, _: int) -> Plan:
                return self.runs.prepare(changes | dial.overrides(setting), detail=False)

            solution = seek(start, dial, target, plan_at, self.runs.workers(check))
            solved = changed(start, solution.overrides)
        said = [self.in_page_words(text) for text in (*solution.verdict.splitlines(), *notes)]
        return said, {key: self.controls[key].rows(solved) for key in solution.overrides}

    @property
    def years(self) -> range:
        return self.scenario.years

    def in_page_words(self, text: str) -> str:
        """A message for the command line, with the titles and boxes of the page in place of keys and options."""
        text = text.replace(f"The change to '{self.scenario.name}': ", "")
        titles = {key: f"“{control.lever.title}”" for key, control in self.controls.items()}
        # The name by which to accept a doubt stays a key.
        text = re.sub(rf'(?<!accept )(?<!\[")({"|".join(map(re.escape, titles))})\b', lambda key: titles[key[1]], text)
        text = text.replace("Give it one with --set, or solve it alone", "Give it one above, or solve it alone")
        text = re.sub(r"--between \S+ \S+: ", "The range: ", text).replace("--between LOW HIGH", "a range")
        return text.replace("--between", "the range").replace(" Write 5% as 0.05.", "")

    def _beside_a_control(self, error: InputError, moved: Sequence[str]) -> InputError:
        """Blame the lever moved last among those that the message names, or else the one moved last."""
        named = [key for key in moved if key in str(error)] or moved
        return BadValue(named[-1], str(error)) if named else error

    def _check_files(self) -> None:
        # A reform reads its inputs afresh. Beside a baseline on the old ones, the edit would pass for its effect.
        with collect_notes():
            if scenario_hash(load_scenario(self._file, allow_code=self.allow_code)) != self._hash:
                raise InputError(
                    "The scenario or one of its files has changed since the page was started. "
                    "Stop microsim explore with Ctrl-C and start it again."
                )
