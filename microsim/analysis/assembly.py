"""From simulated paths to the tables and verdict of a run or a comparison, for every command that shows them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from microsim import __version__
from microsim.analysis import paired
from microsim.analysis.changes import Change, changes_between
from microsim.analysis.comparison import TABLES, Comparison, verdict_of
from microsim.analysis.lifetimes.tables import lifetime_tables
from microsim.analysis.overruled import cancelled_in_reform, overruled
from microsim.analysis.risk import risk_table
from microsim.analysis.sample_error import widened
from microsim.analysis.summary import summarise
from microsim.analysis.valuation import valuation_verdict
from microsim.calibration.frozen import Aligned
from microsim.errors import apart, recording_notes
from microsim.running.own_names import shown_names
from microsim.running.people_output import people_frame
from microsim.running.plan import Plan
from microsim.running.results import Results
from microsim.running.run import Run
from microsim.scenario.assumptions import assumptions_frame
from microsim.scenario.provenance import placeholder_sentences

#: Names that Windows keeps for devices.
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def assemble(plan: Plan, results: Results, *, lifetimes: bool = True) -> Run:
    """`lifetimes` cost a few more paths, on a long horizon."""
    scenario, programme, metrics = plan.scenario, plan.programme, results.metrics
    units = {name: output.unit for name, output in results.outputs.items()}
    shown, renamed = results.shown(), shown_names(results.outputs)
    outputs, headline = shown.outputs.values(), [renamed.get(name, name) for name in programme.presentation.headline]
    tables = {
        "paths.parquet": shown.paths_frame(),
        "summary.csv": widened(lambda each: summarise(each.metrics, each.years), {"mean": "se"}, shown, of_means=True),
        "alignment.csv": pd.DataFrame(list(plan.calibration.alignment), columns=Aligned._fields),
        "risk.csv": widened(
            lambda each: risk_table(each.metrics, each.years, programme.presentation, units), {"value": "se"}, results
        ),
        "assumptions.csv": assumptions_frame(scenario),
    }
    tables |= {f"breakdowns/{each.name}.csv": shown.breakdown_frame(each.name) for each in outputs if each.by}
    if scenario.people_output.paths:
        tables["people.parquet"] = people_frame(plan)
    tables |= programme.records(plan.follow) | (lifetime_tables(plan) if lifetimes else {})
    described = ("name", "description", "programme", "currency", "base_year", "final_year", "seed")
    manifest = {key: getattr(scenario, key) for key in described} | {
        "program_version": __version__,
        "paths": results.count,
        "agents": len(plan.population) if plan.population else 0,
        "verdict": [
            *valuation_verdict(metrics, scenario.years, tables["risk.csv"]),
            *programme.verdict(metrics),
            *overruled(plan),
            *placeholder_sentences(scenario.provenance),
        ],
        **apart(plan.notes),
        "presentation": asdict(programme.presentation) | {"headline": tuple(headline)},
        "outputs": {each.name: {"label": each.title, "unit": each.unit, "by": list(each.by)} for each in outputs},
    }
    return Run(manifest, tables)


def assemble_comparison(
    plans: Sequence[Plan], done: Iterable[tuple[Run, Results]], folders: Sequence[str], notes: Sequence[str]
) -> Comparison:
    done = iter(done)
    base_run, base = next(done)
    runs, same, caveats = {base_run.name: base_run}, [], _caveats(base_run.name, plans[0], base)
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in TABLES}
    with recording_notes() as further:
        for plan, (run, results) in zip(plans[1:], done, strict=True):
            runs[run.name] = run
            caveats += _caveats(run.name, plan, results)
            tables = {
                "differences.csv": widened(paired.differences, {"difference": "se"}, base, results, of_means=True),
                "chances.csv": paired.chances(base, results, plans[0].programme.presentation),
                "risk_differences.csv": widened(paired.risk_differences, {"difference": "se"}, base, results),
                "gains.csv": widened(
                    paired.gains, {"net": "se", "net_per_person": "se_per_person"}, base, results, of_means=True
                ),
                "changes.csv": pd.DataFrame(changes_between(plans[0].scenario, plan.scenario), columns=Change._fields),
            }
            tables["differences.csv"]["metric"] = tables["differences.csv"]["metric"].replace(shown_names(base.outputs))
            for name, frame in tables.items():
                frame.insert(0, "scenario", run.name)
                parts[name].append(frame)
            if all(np.array_equal(values, results.values.get(name, ())) for name, values in base.values.items()):
                same.append(run.name)
    tables = {
        name: pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
        for name, frames in parts.items()
    }
    shared = ("programme", "currency", "base_year", "final_year", "seed", "paths", "presentation", "outputs")
    manifest = {key: base_run.manifest[key] for key in (*shared, "program_version")} | {
        "name": f"{list(runs)[1] if len(runs) == 2 else f'{len(runs) - 1} scenarios'} against {base_run.name}",
        "scenarios": dict(zip(runs, folders, strict=True)),
        "verdict": [
            *verdict_of(tables, base_run.manifest, same),
            *caveats,
            *(f"{plan.scenario.name}: {said}" for plan in plans[1:] for said in cancelled_in_reform(plan)),
        ],
        **apart([*notes, *further]),
    }
    return Comparison(manifest, tables, runs)


def _caveats(name: str, plan: Plan, results: Results) -> list[str]:
    return [f"{name}: {said}" for said in plan.programme.caveats(results.metrics)]


def folder_names(names: Sequence[str]) -> list[str]:
    """Safe on any file system, distinct in any case, and without the dot that each of our files has."""
    folders: list[str] = []
    for name in names:
        stem = re.sub(r"[^\w-]+", "-", name)[:50].strip("-") or "scenario"
        folder, count = stem, 1
        while folder.casefold() in map(str.casefold, folders) or _DEVICES.fullmatch(folder):
            count += 1
            folder = f"{stem}-{count}"
        folders.append(folder)
    return folders
