"""Ranking a scenario's assumptions by their effect, and splitting its variance by source."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from microsim.analysis.changes import changes_between
from microsim.analysis.estimates import linearised
from microsim.analysis.risk import horizon_measures
from microsim.analysis.sensitivity import (
    SAMPLING,
    TABLES,
    TORNADO_COLUMNS,
    VARIANCE_COLUMNS,
    Sensitivity,
    tornado_row,
    variance_rows,
    verdict_of,
)
from microsim.analysis.target import horizon_outputs
from microsim.analysis.valuation import HorizonMeasure, is_long
from microsim.api.run import load_with_options
from microsim.errors import InputError, apart, note, pass_on, recording_notes, stop_if_strict, suggest
from microsim.life.settings import LifeSettings
from microsim.memory import refusing_what_does_not_fit
from microsim.report.page import REPORT_FILES
from microsim.report.sensitivity_report import write_sensitivity_report
from microsim.running.checkpoints import check_room
from microsim.running.folder import claim
from microsim.running.plan import Plan, prepare
from microsim.running.run import save_tables
from microsim.running.simulation import Progress, Workers, simulate
from microsim.scenario.loading import changed, input_files

#: There are some thirty runs, and pairing makes this many paths enough to rank by.
USUAL_PATHS = 200
_FEW_PATHS = 100


@refusing_what_does_not_fit()
def sensitivity(
    scenario: str | Path,
    *,
    metric: str | None = None,
    paths: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    scheduler: str | None = None,
    allow_code: bool = False,
    progress: Progress | None = None,
) -> Sensitivity:
    """Move each assumption each way, and switch on each source of risk alone, all on one frozen calibration.

    `metric` is the result to rank by: a metric in the final year, or a measure of the whole horizon such as
    "balancing_tax_rate". By default it is the programme's objective, or a long valuation's actuarial balance.
    `paths` is the scenario's own, up to 200, unless given. The other arguments are those of `run`.
    """
    workers = Workers(jobs, scheduler, progress)
    loaded = load_with_options(scenario, overrides, paths, seed, allow_code=allow_code)
    if paths is None and "paths" not in (overrides or {}):
        loaded = loaded.model_copy(update={"paths": min(max(loaded.paths, 2), USUAL_PATHS)})
    loaded = changed(loaded, {"people_output": None})
    if loaded.paths < 2:
        raise InputError("One path has no variance to split. Give --paths 2 or more.")
    base = prepare(loaded, allow_code=allow_code)
    stop_if_strict(base.notes)
    known = [each.name for each in base.outputs if not each.by]
    known += horizon_outputs(known)
    if metric and metric not in known:
        raise InputError(f"--metric {metric}: this scenario has no such metric. {suggest(metric, known)}")
    if out is None:
        return _Runs(base, metric, workers, allow_code).analyse()
    keep = list(input_files(loaded).values())
    check_room(base)
    with claim(out, "sensitivity analysis", overwrite=overwrite, writes=(*TABLES, *REPORT_FILES), keep=keep) as folder:
        found = _Runs(base, metric, workers, allow_code).analyse()
        save_tables(folder, found.tables)
        folder.update(**found.manifest)
        write_sensitivity_report(found, folder)
        folder.finish()
        return Sensitivity(folder.manifest, found.tables, folder.path)


class _Runs:
    """Variants of one plan, and each path's results for `metric` and the headline metrics."""

    def __init__(self, base: Plan, metric: str | None, workers: Workers, allow_code: bool) -> None:
        self.base, self.workers, self.allow_code = base, workers, allow_code
        self.central, presentation = self._measures(base), base.programme.presentation
        # A reserve in the money of a distant year overstates whatever moves prices and wages.
        # Scenarios of the simple life course have always been ranked by it, and programs may rely on that.
        is_full = isinstance(base.scenario, LifeSettings) and base.scenario.is_full
        is_valuation = is_full and is_long(base.scenario.years) and "actuarial_balance" in self.central
        metric = metric or ("actuarial_balance" if is_valuation else presentation.objective)
        if metric not in self.central:
            raise InputError(f"--metric {metric}: there is none, since nothing is taxed. Choose another.")
        self.names = list(dict.fromkeys([metric, *presentation.headline]))

    def analyse(self) -> Sensitivity:
        scenario = self.base.scenario
        with recording_notes() as notes:
            pass_on(self.base.notes)
            if scenario.is_random and scenario.paths < _FEW_PATHS:
                note(f"With {scenario.paths} paths the split of variance is rough. Use --paths {USUAL_PATHS} or more.")
            bars = sorted(self._tornado(), key=lambda row: (self.names.index(row[0]), -row[7]))
            tables = {
                "tornado.csv": pd.DataFrame(bars, columns=TORNADO_COLUMNS),
                "variance.csv": pd.DataFrame(list(self._variance()), columns=VARIANCE_COLUMNS),
            }
        yearly = {each.name for each in self.base.outputs}
        outputs: dict[str, dict[str, Any]] = {
            name: {"label": self.central[name].label, "unit": self.central[name].unit}
            | ({} if name in yearly else {"of_horizon": True})
            for name in self.names
        }
        described = ("name", "description", "programme", "currency", "base_year", "final_year", "seed", "paths")
        manifest = {key: getattr(scenario, key) for key in described} | {
            "metric": self.names[0],
            "verdict": verdict_of(tables, self.names[0], outputs[self.names[0]], scenario.final_year),
            **apart(notes),
            "outputs": outputs,
        }
        return Sensitivity(manifest, tables)

    def _variant(self, name: str, overrides: Mapping[str, Any]) -> Plan:
        scenario = changed(self.base.scenario, {**overrides, "name": name})
        return prepare(scenario, baseline=self.base, allow_code=self.allow_code)

    def _measures(self, plan: Plan) -> dict[str, HorizonMeasure]:
        """Those of the horizon, and each metric's final year as a ratio to 1."""
        results = simulate(plan, self.workers)
        outputs = results.outputs
        return horizon_measures(results.metrics, results.years) | {
            name: HorizonMeasure(outputs[name].title, outputs[name].unit, values[:, -1].copy(), np.ones(results.count))
            for name, values in results.metrics.items()
        }

    def _tornado(self) -> Iterator[tuple[Any, ...]]:
        for label, lowered, raised in self.base.programme.shifts():
            try:
                plans = [self._variant(f"{label}, lowered", lowered), self._variant(f"{label}, raised", raised)]
            except InputError as error:
                note(f"'{label}' is left out of the tornado, since it cannot be moved both ways: {error}")
                continue
            low, high = map(self._measures, plans)
            said = [" ".join(each.words for each in changes_between(self.base.scenario, p.scenario)) for p in plans]
            for name in self.names:
                samples = (linearised(each[name].top, each[name].bottom) for each in (self.central, low, high))
                yield name, label, *tornado_row(*samples), *said

    def _variance(self) -> Iterator[tuple[Any, ...]]:
        risk = self.base.scenario.risk
        sources = [source for source in self.base.programme.risk_sources if risk.is_on(source)]
        switches: dict[str, dict[str, Any]] = {
            source: {"risk.sampling": False, "risk.off": [*risk.off, *(each for each in sources if each != source)]}
            for source in sources
        }
        if risk.sampling and self.base.population is not None:
            switches[SAMPLING] = {"risk.macro": False}
        alone = {name: self._measures(self._variant(f"Only {name}", each)) for name, each in switches.items()}
        for name in self.names:
            order = sorted(alone, key=lambda source: -alone[source][name].by_path.var())
            by_source = {source: alone[source][name].by_path for source in order}
            for row in variance_rows(self.central[name].by_path, by_source):
                yield name, *row
