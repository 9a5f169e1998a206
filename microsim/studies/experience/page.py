"""The page and workbook of an experience study."""

from collections.abc import Sequence

import pandas as pd

from microsim.report import charts
from microsim.report.page import KeyFigure, Page, Section, write_page
from microsim.running.folder import Folder
from microsim.studies.experience.diagnoses import CLASSES
from microsim.studies.experience.findings import COMPARISON, Findings, read_findings, spoken
from microsim.studies.experience.page_ages import ages_and_durations, graduated, standardised
from microsim.studies.experience.totals import FURTHER
from microsim.words import amount, counted

_MOST_GROUPS_DRAWN = 40


def write_study_report(folder: Folder) -> None:
    """Write the page and workbook from the folder's own tables and manifest."""
    write_page(_page(read_findings(folder)), folder)


def _page(study: Findings) -> Page:
    rejected = study.tables.get("rejected")
    return Page(
        f"Experience of {study.name}",
        _verdict(study),
        [
            _groups(study),
            _further(study),
            *_conditions(study),
            graduated(study),
            ages_and_durations(study),
            standardised(study),
            Section("Records left out", tables=[] if rejected is None else [study.table("Records left out", rejected)]),
            _method(study),
        ],
        notes=study.notes,
        figures=[
            KeyFigure(study.rate_name(row["decrement"]), amount(row["rate"], "rate"), _counted(row, study))
            for row in study.tables["totals"].to_dict("records")
        ],
        kind="Experience study",
        facts=[
            f"{study.basis.start} to {study.basis.end}",
            counted(study.policies, "policy", "policies"),
            f"{study.basis.method.capitalize()} exposure",
            f"age {study.age_basis} birthday",
            *([f"weighted by {study.basis.weight}"] if study.basis.weight else []),
        ],
    )


def _counted(row: dict, study: Findings) -> str:
    if study.basis.weight:
        return f"by {study.basis.weight}, from {row['policy_events']:,} events"
    return f"{row['actual']:,} in {amount(row['exposure'])} {study.time_unit}"


def _verdict(study: Findings) -> list[str]:
    whole = study.tables["totals"]
    events = zip(whole["decrement"], whole.get("policy_events", whole["actual"]), strict=True)
    *counts, last = (counted(count, spoken(name)) for name, count in events)
    sentences = [f"The study saw {', '.join(counts)}{' and ' * bool(counts)}{last}."]
    by_amount = f" by {study.basis.weight}" if study.basis.weight else ""
    for suffix, table in (("", "the table"), *((f"_{name}", f"the table {name}") for name in study.further)):
        for name, ratio, low, high in (
            whole[["decrement", f"ratio{suffix}", f"low{suffix}", f"high{suffix}"]].dropna().to_numpy()
        ):
            if suffix or name in study.table_names:
                chance = "too wide to be chance" if low > 1 or high < 1 else "that chance could explain"
                sentences.append(
                    f"{spoken(name).capitalize()}s{by_amount} were {ratio:.1%} of {table} ({study.confidence} interval "
                    f"{low:.1%} to {high:.1%}): a gap {chance}."
                )
    experience = study.tables["experience"]
    tested = experience[experience["decrement"].isin(study.informative(study.by)) & experience["ratio"].notna()]
    if study.by and len(tested):
        sentences.append(
            f"By {study.grouping}, {((tested['low'] > 1) | (tested['high'] < 1)).sum():,} of {len(tested):,} "
            f"A/E ratios have an interval that excludes 100%. Chance alone would give up to "
            f"{(1 - study.basis.level) * len(tested):,.1f} on average."
        )
    if "classes" in study.tables and len(conditions := study.tables["classes"].query("risk_level == 'all'")):
        sentences.append(
            f"Of {len(conditions)} conditions, {(conditions['class'] == CLASSES[0]).sum()} had claims of no more than "
            f"110% of expected, and {(conditions['low'] > 1.1).sum()} had their whole interval above that."
        )
    return sentences


def _ratio_chart(title: str, labels: Sequence[str], rows: pd.DataFrame, study: Findings) -> charts.Chart:
    # One group with next to nothing expected would otherwise squeeze all the others against the axis.
    reach = max(2 * rows["ratio"].max(), 4.0)
    cut = f" They are cut off at {reach:.0%}." if (rows["high"] > reach).any() else ""
    return charts.points(
        title,
        labels,
        rows["ratio"],
        rows["low"],
        rows["high"].clip(upper=reach),
        unit="ratio",
        reference=1,
        note=f"Lines are {study.confidence} intervals.{cut}",
    )


def _groups(study: Findings) -> Section:
    experience, informative = study.tables["experience"], study.informative(study.by)
    drawn = []
    for decrement in informative:
        rows = experience[(experience["decrement"] == decrement) & experience["ratio"].notna()]
        if study.by and 0 < len(rows) <= _MOST_GROUPS_DRAWN:
            labels = [", ".join(map(str, group)) for group in rows[list(study.by)].to_numpy()]
            drawn.append(_ratio_chart(f"{spoken(decrement).capitalize()}s, actual to expected", labels, rows, study))
    unwanted = (
        ["rate_low", "rate_high", "extra_per_1000"][: 3 if study.basis.weight else 2] if informative else COMPARISON
    )
    further = [f"{prefix}{name}" for name in study.further for prefix in FURTHER]
    shown = experience.drop(columns=[*unwanted, *further], errors="ignore")
    title = f"Experience by {study.grouping}" if study.by else "Experience"
    return Section(title, charts=drawn, tables=[study.table("Experience", shown)])


def _further(study: Findings) -> Section:
    if not study.further:
        return Section("Further tables")
    experience = study.tables["experience"].dropna(subset=[f"expected_{name}" for name in study.further], how="all")
    ratios = [f"{prefix}_{name}" for name in study.further for prefix in ("ratio", "low", "high")]
    shown = experience[[*study.by, "decrement", "actual", *ratios]]
    text = " ".join(f"The table {name} is {table}." for name, table in study.further.items())
    return Section("Further tables", text, tables=[study.table("Against further tables", shown)])


def _conditions(study: Findings) -> list[Section]:
    if "classes" not in study.tables:
        return []
    classes, diagnoses = study.tables["classes"], study.tables["diagnoses"]
    drawn = []
    for decrement in ("claim", "death"):
        rows = diagnoses[(diagnoses["decrement"] == decrement) & (diagnoses["split"] == "all")].dropna(subset="ratio")
        rows = rows.sort_values("ratio", ascending=False).head(_MOST_GROUPS_DRAWN)
        if len(rows):
            title = f"{spoken(decrement).capitalize()}s by condition, actual to expected"
            drawn.append(_ratio_chart(title, rows["condition"].tolist(), rows, study))
    text = (
        "A class goes by the claims ratio alone, so read it with the interval. A person with several diagnoses counts "
        "once in each of their conditions and risk levels, so the rows need not add up. The workbook also splits "
        "each condition by attained age, duration and code."
    )
    tables = [study.table("Classes", classes, page_rows=100), study.table("Diagnoses", diagnoses, page_rows=0)]
    if "acceptance" in study.tables:
        tables.append(study.table("Acceptance", study.tables["acceptance"]))
    return [Section("Conditions at underwriting", text, drawn, tables)]


def _method(study: Findings) -> Section:
    basis = study.basis
    end = "the next anniversary" if basis.period == "year" else f"the end of its policy {basis.period}"
    exposure = {
        "balducci": f"An exit is exposed to its own decrement up to {end}, and to the others up to the day it left. "
        f"So each rate estimates the {basis.period}ly probability of that decrement acting alone.",
        "central": "Exposure is the exact time in force. So each rate is a central rate, not a probability.",
    }[basis.method]
    own = "the census's own observed rates by sex, issue age and policy year"
    sources = "; ".join(f"{spoken(name)}s from {study.table_names.get(name, own)}" for name in basis.decrements)
    expected = f"Expected {sources}." if study.table_names else f"Expected events come from {own}."
    intervals = (
        f"{study.confidence} Poisson intervals, widened for the spread of the {basis.weight}"
        if basis.weight
        else f"exact {study.confidence} Poisson intervals"
    )
    chance = (
        f"Intervals are {intervals}. They take the expected events as known. "
        "Cumulative p is a normal approximation: with under about 10 expected events, go by the interval."
    )
    credible = (
        f"A rate has full credibility when it is known to within {100 * basis.tolerance:g}% at {study.confidence}. "
        "The credible rate gives the observed rate that weight, and the expected rate the rest."
    )
    return Section("Method", [exposure, expected, chance, *[credible] * ("credibility" in study.tables["totals"])])
