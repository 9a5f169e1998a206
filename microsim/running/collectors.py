"""Mesa's `DataCollector` in a user's process.

Paths run on copies of a process, in other workers and a block at a time, so what they collect is lost or partial.
Draws are keyed, so the collector is filled afterwards by simulating again here.
"""

import copy
import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from mesa import DataCollector

from microsim.engine.process import Process
from microsim.errors import note
from microsim.running.plan import Plan


@contextmanager
def filling_collectors(plan: Plan, processes: Sequence[Process]) -> Iterator[None]:
    """Around a run. Its processes' collectors end with every path's totals, or with one path's agents."""
    collectors = [each for process in processes for each in _collectors_of(process)]
    before = [copy.deepcopy(_stores(each)) for each in collectors]
    paths = plan.scenario.paths
    if paths > 1 and any(each.agent_reporters or each.agenttype_reporters for each in collectors):
        paths = 1
        note("Mesa's DataCollector keeps one row for each step and agent, so it will hold path 0 alone.")
    yield
    if not collectors or plan.population is None:
        return
    for collector, stores in zip(collectors, before, strict=True):
        vars(collector).update(stores)
    whole = replace(plan, population=plan.population.joined())
    for path in range(paths):
        steps = [_copy_for_a_path(each, collectors) for each in plan.processes]
        *_, model = replace(whole, processes=steps).follow(path)
        model.close()


def _copy_for_a_path(process: Process, collectors: Sequence[DataCollector]) -> Process:
    """It writes to the original's collectors. It is marked separable so that the model does not copy it again."""
    if process.separable:
        return process
    copied = copy.deepcopy(process, {id(store): store for each in collectors for store in _stores(each).values()})
    copied.separable = True
    return copied


def _collectors_of(process: Process) -> list[DataCollector]:
    """Those on the process or its class, and those that its methods name."""
    held = [value for _, value in inspect.getmembers_static(process)]
    for function in filter(inspect.isfunction, list(held)):
        named = inspect.getclosurevars(function)
        held += [*named.nonlocals.values(), *named.globals.values()]
    return list({id(each): each for each in held if isinstance(each, DataCollector)}.values())


def _stores(collector: DataCollector) -> dict[str, Any]:
    return {name: value for name, value in vars(collector).items() if not name.endswith("reporters")}
