"""A scenario made ready to run: inputs read, population made, calibration frozen."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from microsim.calibration.frozen import Calibration
from microsim.engine.ledger import Ledger, Output
from microsim.engine.model import Model, outputs_of
from microsim.engine.population import Population
from microsim.engine.process import Process
from microsim.errors import InputError, collect_notes, note
from microsim.programmes.programme import Macro, Programme
from microsim.programmes.registry import programme_class
from microsim.programmes.scenario import Scenario
from microsim.running import limits
from microsim.running.calibration_cache import cached_calibration
from microsim.running.custom_code import Supervised, insert, load_process
from microsim.running.results import kept_by_path
from microsim.scenario.doubts import doubt_keys, naming_origins
from microsim.scenario.fingerprint import by_content, code_hash, file_hash, scenario_hash
from microsim.scenario.keys import flatten
from microsim.scenario.loading import load_scenario, to_values
from microsim.scenario.provenance import placeholders


class Part(NamedTuple):
    """One task for a worker."""

    seed: int
    paths: range
    blocks: range


@dataclass(frozen=True, eq=False)
class Plan:
    programme: Programme[Any]
    #: None when the programme works on expected values.
    population: Population | None
    calibration: Calibration
    #: The hash of the baseline on which the calibration was solved.
    calibration_key: str
    processes: Sequence[Process]
    outputs: Sequence[Output]
    notes: list[str]
    #: Outputs that the programme works out afterwards, so that a process's own entry would be lost.
    derived: Sequence[str]

    @property
    def scenario(self) -> Scenario:
        return self.programme.scenario

    @property
    def separable(self) -> bool:
        return all(process.separable for process in self.processes)

    def ledger(self) -> Ledger:
        return Ledger(self.outputs, self.scenario.years)

    def new_model(self) -> Model:
        if self.population is None:
            raise InputError("A run on expected values has no people to show. Switch the scenario to agents.")
        years, adult_age = self.scenario.years, self.programme.adult_age
        return Model(self.population, self.processes, years, outputs=self.outputs, adult_age=adult_age)

    def run(self, part: Part) -> np.ndarray:
        """A flat ledger for each path. They are settled if the part has every block, and else left as sums."""
        macros = [self.programme.macro(part.seed, path) for path in part.paths]
        ledger = self.ledger()
        rows = np.zeros((len(macros), len(ledger.flat)))
        if self.population is None:
            for row, macro in zip(rows, macros, strict=True):
                ledger.flat[:] = 0
                ledger.add(self.programme.expected(self.calibration, macro))
                row[:] = ledger.flat
        else:
            with closing(self.new_model()) as model:
                for block in self.population.blocks[part.blocks.start : part.blocks.stop]:
                    for row, path, macro in zip(rows, part.paths, macros, strict=True):
                        model.restart(part.seed, path, macro, block, same_draws=not self.scenario.risk.sampling)
                        row += model.run().flat
        if lost := [name for name in self.derived if ledger.unpack(rows, name).any()]:
            raise InputError(
                f"A custom process records '{lost[0]}', which the programme works out itself. "
                f"Record {' or '.join([*self.programme.open_to_processes, 'an output of its own'])} instead."
            )
        if self.population is None or len(part.blocks) == len(self.population.blocks):
            self._settle(rows, macros)
        return rows

    def settle_sums(self, seed: int, paths: range, rows: np.ndarray) -> None:
        self._settle(rows, [self.programme.macro(seed, path) for path in paths])

    def _settle(self, rows: np.ndarray, macros: Sequence[Macro]) -> None:
        ledger = self.ledger()
        for row, macro in zip(rows, macros, strict=True):
            ledger.flat[:] = row
            self.programme.settle(ledger, macro, self.calibration)
            row[:] = ledger.flat

    def try_a_year(self) -> None:
        """Step one block for one year, which loads the kernels and shows up most faults in a custom process."""
        *_, model = islice(self.follow(0), 2)
        model.close()

    def follow(self, path: int) -> Iterator[Model]:
        """Simulate a path again, and yield each block's model in the base year and after each later one."""
        model, seed = self.new_model(), self.scenario.seed
        assert self.population is not None
        macro = self.programme.macro(seed, path)
        for block in self.population.blocks:
            model.restart(seed, path, macro, block, same_draws=not self.scenario.risk.sampling)
            yield model
            while model.running:
                model.advance()
                yield model


def prepare(
    scenario: Scenario,
    *,
    baseline: Plan | None = None,
    detail: bool = False,
    allow_code: bool = False,
    processes: Sequence[Process] = (),
) -> Plan:
    """Check everything and calibrate. With `baseline`, use that plan's frozen calibration instead."""
    if baseline is None and scenario.calibrate_on:
        other = load_scenario(scenario.calibrate_on, allow_code=allow_code)
        baseline = prepare(other.model_copy(update={"processes": [], "calibrate_on": None}))
    custom = [(Supervised(load_process(each, allow_code)), each.after) for each in scenario.processes]
    custom += [(Supervised(process), None) for process in processes]
    undivided = not all(process.separable for process, _ in custom)
    with collect_notes(scenario.accept) as notes, naming_origins(scenario):
        doubt_keys(scenario)
        if left := placeholders(scenario.provenance):
            note(f"The scenario still has {len(left)} placeholder(s), marked under [provenance]. Replace them.")
        programme = programme_class(scenario.programme)(scenario)
        limits.check_size(programme.size(), len(scenario.years) - 1, undivided=undivided)
        population = _population_of(programme, baseline)
        if baseline is None:
            programme.note_what_calibration_offsets()
            key = scenario_hash(scenario.baseline())
            calibration = cached_calibration(key[:32] + code_hash()[:16], lambda: _solve(scenario, population))
        else:
            _check_comparable(scenario, baseline.scenario, programme.calibration_keys)
            key, calibration = baseline.calibration_key, baseline.calibration
        if population is not None and scenario.paths > 1 and scenario.risk.macro and not programme.risk_sources:
            note("The scenario has no macro risk (risk.sources), so its ranges and chances show sampling noise alone.")
        for message in calibration.notes:
            note(message)
        if population is None and custom:
            raise InputError("processes: a custom process needs agents, but this scenario uses expected values.")
        steps = [] if population is None else programme.processes(population, calibration, detail)
    recorded = {*(each.name for each in outputs_of(steps)), *programme.open_to_processes}
    derived = [each.name for each in programme.outputs if each.name not in recorded] if custom else []
    for process, after in custom:
        steps = insert(steps, programme.take_in(process), after)
    outputs = {each.name: each for each in (*(outputs_of(steps) if steps else ()), *programme.outputs)}
    ordered = sorted(outputs.values(), key=lambda output: not kept_by_path(output))
    if population is not None and not all(step.separable for step in steps):
        population = population.joined()
    return Plan(programme, population, calibration, key, steps, ordered, notes, derived)


def _population_of(programme: Programme[Any], baseline: Plan | None) -> Population | None:
    if not programme.size():
        return None
    key = programme.population_key()
    if baseline and baseline.population and key and by_content(key) == by_content(baseline.programme.population_key()):
        return baseline.population
    return programme.make_population()


def _solve(scenario: Scenario, population: Population | None) -> Calibration:
    with collect_notes():  # The scenario's own programme has already said these.
        programme = programme_class(scenario.programme)(scenario.baseline())
    with collect_notes() as notes:
        calibration = programme.calibrate(population)
    return replace(calibration, notes=(*calibration.notes, *notes))


def _check_comparable(scenario: Scenario, baseline: Scenario, keys: Sequence[str]) -> None:
    for key in ("programme", "base_year", "final_year"):
        ours, theirs = getattr(scenario, key), getattr(baseline, key)
        if ours != theirs:
            raise InputError(
                f"'{scenario.name}' has {key} = {ours}, but its baseline '{baseline.name}' has {theirs}. "
                "They must agree to share draws and calibration."
            )
    ours, theirs = (
        dict(flatten(to_values(each.model_copy(update={"calibrate_on": None}), file_hash)))
        for each in (scenario, baseline)
    )
    for key in ours | theirs:
        if f"{key}.".startswith(tuple(f"{each}." for each in keys)) and ours.get(key) != theirs.get(key):
            raise InputError(
                f"'{scenario.name}' changes {key}, on which the calibration of its baseline '{baseline.name}' rests. "
                "They cannot share one. Run each by itself, with the same seed."
            )
