"""A scenario made ready to run: inputs read, population made, calibration frozen."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from microsim.calibration.frozen import Calibration
from microsim.engine.ledger import Ledger, Output
from microsim.engine.model import Aliases, Model, outputs_of
from microsim.engine.population import Population
from microsim.engine.process import Measure, Process
from microsim.errors import InputError, collect_notes, note
from microsim.programmes.programme import Macro, Programme
from microsim.programmes.registry import programme_class
from microsim.programmes.scenario import Scenario
from microsim.running import limits
from microsim.running.aligned_event import event_in, left_to_solve, own_copy, solve_events
from microsim.running.calibration_cache import cached_calibration
from microsim.running.custom_code import Supervised, insert, load_process
from microsim.running.luck import Luck, choose_luck
from microsim.running.own_names import aliases_for, shown_outputs
from microsim.running.results import Batch, kept_by_path
from microsim.scenario.doubts import doubt_amounts, doubt_keys, naming_origins
from microsim.scenario.fingerprint import by_content, code_hash, file_hash, scenario_hash
from microsim.scenario.keys import flatten
from microsim.scenario.loading import load_scenario, to_values
from microsim.scenario.provenance import placeholders
from microsim.words import counted


class Baseline(NamedTuple):
    """What a calibration was solved on."""

    scenario: Scenario
    population: Population | None
    #: The hash of that scenario.
    key: str

    def calibration(self, part: str = "", copies: int | None = None) -> Calibration:
        """`part` names the population where it is only a part of the scenario's."""

        def solve() -> Calibration:
            with collect_notes():  # The scenario's own programme has already said these.
                programme = programme_class(self.scenario.programme)(self.scenario)
            programme.copies = copies
            with collect_notes() as notes:
                calibration = programme.calibrate(self.population)
            return replace(calibration, notes=(*calibration.notes, *notes))

        return cached_calibration(self.key[:32] + code_hash()[:16] + part, solve)


@dataclass
class Known:
    """What has been worked out for a plan, often while another was being simulated."""

    #: Later plans of a comparison that have the same life events, and so are simulated with this one.
    companions: "list[Plan]" = field(default_factory=list)
    batches: dict[tuple[int, range], Batch] = field(default_factory=dict)
    #: For each set of draws, what to take from a path's sums. See `luck`.
    controls: np.ndarray | None = None
    sample_errors: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Plan:
    programme: Programme[Any]
    #: None when the programme works on expected values.
    population: Population | None
    calibration: Calibration
    solved_on: Baseline
    #: The user's processes, each with the name of the one that it follows; and whether to record who gains.
    custom: Sequence[tuple[Supervised, str | None]]
    detail: bool
    #: Each year's `events` and then its `rules`, with the user's processes in their places.
    processes: Sequence[Process] = ()
    events: Sequence[Process] = ()
    rules: Sequence[Process] = ()
    outputs: Sequence[Output] = ()
    #: Outputs that the programme works out afterwards, so that a process's own entry would be lost.
    derived: Sequence[str] = ()
    luck: Luck = field(default_factory=Luck)
    notes: list[str] = field(default_factory=list)
    known: Known = field(default_factory=Known)

    @property
    def calibration_key(self) -> str:
        return self.solved_on.key

    @property
    def scenario(self) -> Scenario:
        return self.programme.scenario

    @property
    def separable(self) -> bool:
        return all(process.separable for process in self.processes)

    @property
    def metrics(self) -> dict[str, Output]:
        """By the names that the results show."""
        shown = shown_outputs(self.outputs)
        return {shown[each.name].name: each for each in self.outputs if not each.by}

    def ledger(self) -> Ledger:
        return Ledger(self.outputs, self.scenario.years)

    def new_model(self, further: Sequence[Process] = ()) -> Model:
        if self.population is None:
            raise InputError("A run on expected values has no people to show. Switch the scenario to agents.")
        years, adult_age = self.scenario.years, self.programme.adult_age
        return Model(self.population, [*self.processes, *further], years, outputs=self.outputs, adult_age=adult_age)

    def begin(self, model: Model, seed: int, path: int, macro: Macro, block: int) -> None:
        """Restart a model on a block of the path's sample, with the path's draws."""
        assert self.population is not None
        samples, turn = self.population.samples, self.luck.of(seed, path)
        blocks = samples[turn % len(samples)].blocks
        model.restart(seed, path, macro, blocks[block], luck=self.luck.draws(seed, turn, block, len(blocks)))

    def has_events_of(self, other: "Plan") -> bool:
        key = self.programme.events_key()
        shared = self.population is other.population and self.calibration is other.calibration
        return shared and key is not None and key == other.programme.events_key()

    def with_processes(self, like: "Plan | None" = None) -> "Plan":
        """The plan completed. It takes over the events of `like` where they are the same."""
        programme, population, events, rules = self.programme, self.population, [], []
        if population is not None:
            arguments = population, self.calibration, self.detail
            events = list(like.events) if like and self.has_events_of(like) else programme.processes(*arguments)
            rules = programme.rules(*arguments)
        # The census follows the rules, so that a user's process placed after either sees all that came before.
        census = [each for each in events if isinstance(each, Measure)] if rules else []
        steps = [*(each for each in events if each not in census), *rules, *census]
        aliases = self._aliases(steps) if self.custom else Aliases()
        recorded = {*(each.name for each in outputs_of(steps)), *programme.open_to_processes}
        derived = [each.name for each in programme.outputs if each.name not in recorded] if self.custom else []
        for process, after in self.custom:
            steps = insert(steps, programme.take_in(Supervised(process.process, aliases)), after)
        named = {each.name: each for each in (*(outputs_of(steps) if steps else ()), *programme.outputs)}
        outputs = sorted(named.values(), key=lambda output: not kept_by_path(output))
        separable = all(step.separable for step in steps)
        luck = choose_luck(self.scenario, population, self.calibration, separable)
        population = population if population is None or separable else population.joined()
        made = {"events": events, "rules": rules, "processes": steps, "outputs": outputs, "derived": derived}
        return replace(self, population=population, luck=luck, known=Known(), **made)  # type: ignore[arg-type]

    def _aliases(self, steps: Sequence[Process]) -> Aliases:
        assert self.population is not None
        custom = [process for process, _ in self.custom]
        columns = [*self.population.columns, *(each for step in steps for each in step.columns)]
        ours = columns, [*outputs_of(steps), *self.programme.outputs]
        theirs = [each for process in custom for each in process.columns], outputs_of(custom)
        aliases = aliases_for(self.scenario.programme, ours, theirs)
        if (names := [*aliases.columns, *aliases.outputs]) and any(map(event_in, custom)):
            raise InputError(f"processes: '{names[0]}' is the programme's name. Beside an aligned event, use another.")
        return aliases

    def try_a_year(self) -> None:
        """Step one block for one year, which loads the kernels and shows up most faults in a custom process."""
        *_, model = islice(self.follow(0), 2)
        model.close()

    def follow(self, path: int) -> Iterator[Model]:
        """Simulate a path again, and yield each block's model in the base year and after each later one."""
        model, seed = self.new_model(), self.scenario.seed
        assert self.population is not None
        macro = self.programme.macro(seed, path)
        for block in range(len(self.population.blocks)):
            self.begin(model, seed, path, macro, block)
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
    custom: list[tuple[Supervised, str | None]] = [
        (Supervised(load_process(each, allow_code)), each.after) for each in scenario.processes
    ]
    custom += [(Supervised(own_copy(process)), None) for process in processes]
    undivided = not all(process.separable for process, _ in custom)
    with collect_notes(scenario.accept) as notes, naming_origins(scenario):
        doubt_keys(scenario)
        if left := placeholders(scenario.provenance):
            note(f"The scenario still has {counted(len(left), 'placeholder')} to replace, marked under [provenance].")
        programme = programme_class(scenario.programme)(scenario)
        limits.check_size(programme.size(), len(scenario.years) - 1, undivided=undivided or not programme.separable)
        population = _population_of(programme, baseline)
        if population is not None:
            doubt_amounts(scenario, population)
        if baseline is None:
            programme.check_rules_against_targets()
            solved_on = Baseline(scenario.baseline(), population, scenario_hash(scenario.baseline()))
            calibration = solved_on.calibration()
        else:
            _check_comparable(scenario, baseline.scenario, programme.calibration_keys)
            solved_on, calibration = baseline.solved_on, baseline.calibration
        if population is not None and scenario.paths > 1 and scenario.risk.macro and not programme.risk_sources:
            note("The scenario has no macro risk (risk.sources), so its ranges and chances show sampling noise alone.")
        for message in calibration.notes:
            note(message)
        if population is None and custom:
            raise InputError("processes: a custom process needs agents, but this scenario uses expected values.")
        plan = Plan(programme, population, calibration, solved_on, custom, detail, notes=notes)
        plan = _with_events_aligned(plan, baseline).with_processes(baseline)
        if custom and plan.luck.sets and scenario.paths > 1:
            note(
                "With risk.population_scale, whatever a custom process draws counts as single people's luck, and is "
                "mostly taken out. If it draws a shock that strikes many at once, set risk.population_scale = false."
            )
        return plan


def _with_events_aligned(plan: Plan, baseline: Plan | None) -> Plan:
    """A user's events are aligned as the programme's own are: without levers or stresses. It is never cached."""
    own, known = ([process for process, _ in each.custom] if each else [] for each in (plan, baseline))
    if not (events := left_to_solve(own, known, plan.scenario.years)):
        return plan
    scenario, names = plan.solved_on.scenario, [event.name for event in events]
    with collect_notes():  # The scenario's own programme has already said these.
        programme = programme_class(scenario.programme)(scenario)
        central = replace(plan, programme=programme, population=plan.solved_on.population, detail=False)
        central = central.with_processes()
    assert central.population is not None
    rows = solve_events(events, central.population, central.new_model, programme.macro(0, None))
    kept = [row for row in plan.calibration.alignment if row.step not in names]
    return replace(plan, calibration=replace(plan.calibration, alignment=(*kept, *rows)))


def _population_of(programme: Programme[Any], baseline: Plan | None) -> Population | None:
    if not programme.size():
        return None
    key = programme.population_key()
    if baseline and baseline.population and key and by_content(key) == by_content(baseline.programme.population_key()):
        return baseline.population
    return programme.make_population()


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
