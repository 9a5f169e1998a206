"""The whole review of a table: from totals of experience to cells, trigger, clusters, factors and a verdict."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from microsim.errors import InputError, note
from microsim.studies.monitoring.cells import (
    CELL,
    GROUP,
    describe_clusters,
    judge_cells,
    number_cells,
    number_clusters,
    triggers,
)
from microsim.studies.monitoring.factors import propose_factors, retest
from microsim.studies.monitoring.moments import NOT_CREDIBLE, SUMS, Rules, interval_ends, scaled, side, statistics
from microsim.studies.monitoring.totals import Basis, Totals
from microsim.words import counted, share

FIGURES = ["actual", "expected", "ratio", "sd", "credibility", "low", "high", "gamma_low", "gamma_high", "position"]
TABLES = ("cells", "details", "groups", "triggers", "clusters", "factors", "slopes", "retest", "exclusions")
_CLAIMS_FOR_A_SOUND_INTERVAL = 30
_TRIGGER_WORDS = {"cells": "cells", "exposure": "exposure", "actual": "actual claims", "expected": "expected claims"}


@dataclass(frozen=True, repr=False, eq=False)
class Monitoring:
    """What `monitor` found. Each of the DataFrames is also a CSV file of the same name."""

    cells: pd.DataFrame
    details: pd.DataFrame
    groups: pd.DataFrame
    triggers: pd.DataFrame
    clusters: pd.DataFrame
    factors: pd.DataFrame
    slopes: pd.DataFrame
    retest: pd.DataFrame
    exclusions: pd.DataFrame
    breached: bool | None
    """Whether the trigger for action is met. None if no cell could be tested."""
    verdict: str
    measure: str
    improved: bool
    records: int
    notes: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return self.verdict


def basis_words(measure: str, improved: bool) -> str:
    return f"by {measure} {'with' if improved else 'without'} improvement"


def choose_basis(available: list[Basis], rules: Rules) -> Basis:
    """By amount and with improvement, as in the report, unless the rules or the records say otherwise."""
    allowed = [
        (measure, improved)
        for measure, improved in sorted(available, key=lambda basis: (basis[0], not basis[1]))
        if rules.measure in (None, measure) and not (improved and rules.without_improvement)
    ]
    if not allowed:
        offered = " or ".join(basis_words(*basis) for basis in available)
        raise InputError(f"These records can only be tested {offered}. Change --measure or --without-improvement.")
    return allowed[0]


def review(totals: Totals) -> Monitoring:
    rules, exclusions = totals.rules, totals.exclusions()
    _account_for_records(totals, exclusions)
    basis = choose_basis(totals.bases, rules)
    groups = totals.by(GROUP, basis)
    if not groups["expected"].sum() > 0:
        raise InputError("The table expects no claims from these records, so there is no ratio. Check the rates.")
    if len(unexpected := groups[(groups["expected"] == 0) & (groups["actual"] > 0)]):
        note(f"There are claims where the table expects none, in {_name_groups(unexpected)}. Check the rates.")
    # Such moments would make the intervals too narrow. The margin is for files kept in single precision.
    unsound = ((groups["b2q"] == 0) & (groups["expected"] > 0)) | (groups["b2q2"] > 1.001 * groups["b2q"])
    if unsound.any():
        raise InputError(
            f"Part 1 of the second moment (such as Cen2MomP1wMI_Amt) is 0, or less than part 2, in "
            f"{_name_groups(groups[unsound])}. Correct those columns, or leave them out to test by count."
        )
    groups["cell"] = number_cells(groups, rules)
    cells = judge_cells(groups, rules)
    cells["cluster"] = number_clusters(cells)
    clusters, tests = describe_clusters(cells, rules), triggers(cells, rules)

    slope, local, terms = propose_factors(groups, rules)
    stages = {"current table": 1.0, "level and slopes": slope, "all factors": slope * local}
    retests = pd.concat([_retest(groups, factor, rules).assign(stage=stage) for stage, factor in stages.items()])
    retests = retests[["stage", *retests.columns[:-1]]].reset_index(drop=True)
    details = _details(cells, groups, slope * local, totals)

    whole = statistics(groups[SUMS].sum().to_frame().T, rules).iloc[0]
    test = tests.set_index("trigger").loc[rules.trigger]
    breached = None if pd.isna(test["breached"]) else bool(test["breached"])
    sentences = [_on_trigger(test, cells, rules), _on_level(whole, basis, rules), _on_other_cells(cells)]
    sentences += [_on_clusters(clusters, rules), _on_factors(slope * local, retests, rules)]
    return Monitoring(
        cells=cells[[*CELL, *FIGURES]],
        details=details,
        groups=pd.concat([_summaries(totals, each) for each in totals.bases], ignore_index=True),
        triggers=tests,
        clusters=clusters,
        factors=_factors(groups[GROUP].assign(slope=slope, local=local), totals.factors),
        slopes=terms,
        retest=retests,
        exclusions=exclusions,
        breached=breached,
        verdict="\n".join(filter(None, sentences)),
        measure=basis[0],
        improved=basis[1],
        records=totals.records,
    )


def _name_groups(groups: pd.DataFrame) -> str:
    first = ", ".join(f"{name} {groups[name].iloc[0]}" for name in GROUP)
    return f"{counted(len(groups), 'group')}, such as {first}"


def _account_for_records(totals: Totals, exclusions: pd.DataFrame) -> None:
    reasons = "; ".join(f"{row.reason}, {row.records:,}" for row in exclusions.itertuples() if row.records)
    if not totals.records:
        raise InputError(
            f"Every record is excluded ({reasons}). Check the dates, or relax the exclusions."
            if reasons
            else "There are no records to test. Check the file."
        )
    if reasons:
        out = exclusions["records"].sum()
        note(f"{out:,} of {out + totals.records:,} records are left out: {reasons}.")
    if totals.without_factor:
        records = counted(totals.without_factor, "record")
        note(f"There is no factor for the age band and duration of {records}, so 1 is used.")


def _details(cells: pd.DataFrame, groups: pd.DataFrame, factor: pd.Series, totals: Totals) -> pd.DataFrame:
    """The cells in order of |A - E|, with their ratio on every basis and their result under the factors."""
    details, after = cells.set_index("cell"), retest(groups, factor, totals.rules).set_index("cell")
    gamma = side(details["gamma_low"], details["gamma_high"])
    details["gamma_position"] = np.where(details["position"] == NOT_CREDIBLE, NOT_CREDIBLE, gamma)
    for measure, improved in totals.bases:
        other = statistics(totals.by(GROUP, (measure, improved)).groupby(groups["cell"])[SUMS].sum(), totals.rules)
        details[f"ratio_{measure}_{'with' if improved else 'without'}_improvement"] = other["ratio"]
        if measure == "count":
            details["deaths"] = other["actual"]
    details["difference"] = details["actual"] - details["expected"]
    details["factor"] = after["expected"] / details["expected"]
    details["ratio_after"], details["table_is_after"] = after["ratio"], after["table_is"]
    details = details.sort_values("difference", key=abs, ascending=False, kind="stable").reset_index()
    details.insert(0, "rank", details.index + 1)
    return details


def _summaries(totals: Totals, basis: Basis) -> pd.DataFrame:
    groups = totals.by(GROUP, basis)
    groups["all"], groups["sex_and_smoker"] = "all", groups["sex"].astype(str) + " " + groups["smoker"].astype(str)
    sources = dict.fromkeys(["all", "sex", "smoker", "sex_and_smoker", "age_band", "duration"], groups)
    sources |= {name: totals.by([name], basis) for name in totals.breakdowns}
    parts = {
        name: source.groupby(name, observed=True, dropna=False)[SUMS].sum().rename(index=_label)
        for name, source in sources.items()
    }
    found = statistics(pd.concat(parts, names=["by", "group"]), totals.rules)
    found = found[["exposure", *FIGURES, "table_is", "variance", "skewness"]].reset_index()
    found.insert(2, "measure", basis[0])
    found.insert(3, "improved", basis[1])
    return found


def _label(value: object) -> str:
    return "(empty)" if pd.isna(value) else str(value)


def _retest(groups: pd.DataFrame, factor: pd.Series | float, rules: Rules) -> pd.DataFrame:
    cells = retest(groups, factor, rules)
    ratio = groups["actual"].sum() / scaled(groups, factor)["expected"].sum()
    return triggers(cells, rules).assign(ratio=ratio, failing_cells=cells["fails"].sum())


def _factors(proposed: pd.DataFrame, earlier: pd.DataFrame | None) -> pd.DataFrame:
    """`factor` applies to the original table, so it includes any factors that this review began with."""
    if earlier is None:
        return proposed.assign(factor=proposed["slope"] * proposed["local"])
    parts = ["earlier", "slope", "local"]
    both = earlier.rename(columns={"factor": "earlier"}).merge(proposed, on=GROUP, how="outer")
    both[parts] = both[parts].fillna(1.0)
    return both.assign(factor=both[parts].prod(axis=1))


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.6g}%"


def _on_trigger(test: pd.Series, cells: pd.DataFrame, rules: Rules) -> str:
    tested, failing = cells["tested"].sum(), cells["fails"].sum()
    if not tested:
        return (
            f"The trigger cannot be tested, because no cell is fully credible (the nearest has Z = "
            f"{cells['credibility'].max():.2f}). To test smaller cells, give a wider --tolerance or --all-cells."
        )
    if pd.isna(test["breached"]):
        return "The trigger cannot be tested, because the cells have no claims to weigh. Choose another --trigger."
    kind = "cell" if rules.all_cells else "fully credible cell"
    weighed = "" if rules.trigger == "cells" else f" of their {_TRIGGER_WORDS[rules.trigger]}"
    sentence = (
        f"The trigger for action is {'breached' if test['breached'] else 'not breached'}: {tested - failing} of "
        f"{counted(tested, kind)} pass, which is {test['share']:.1%}{weighed} against a threshold of "
        f"{_percent(rules.threshold)}. A correct table would breach it {share(test['false_alarm_chance'])} of the time"
    )
    if not test["breached"]:
        return f"{sentence}."
    luck = ", so this may be chance" if test["chance_this_bad"] > 1 - rules.level else ""
    return f"{sentence}, and do this badly {share(max(test['chance_this_bad'], 1e-9))} of the time{luck}."


def _on_level(whole: pd.Series, basis: Basis, rules: Rules) -> str:
    low, high = whole[interval_ends(rules.interval)]
    meaning = (
        "consistent with the table" if whole["table_is"] == "consistent" else f"so the table is {whole['table_is']}"
    )
    few = 0 < whole["ratio"] ** 2 < _CLAIMS_FOR_A_SOUND_INTERVAL * whole["variance"]
    caution = " With so few claims, or such uneven ones, the interval is rough. It may miss a table that is too low."
    return (
        f"Overall, A/E {basis_words(*basis)} is {whole['ratio']:.1%} ({_percent(rules.level)} interval "
        f"{max(low, 0):.1%} to {high:.1%}), {meaning}.{caution if few else ''}"
    )


def _on_other_cells(cells: pd.DataFrame) -> str:
    others = cells[~cells["tested"]]
    if len(others) in (0, len(cells)):
        return ""
    return (
        f"Not tested, for want of full credibility: {len(others)} of {len(cells)} cells, with "
        f"{others['expected'].sum() / cells['expected'].sum():.1%} of expected claims. The interval misses 100% in "
        f"{others['table_is'].isin(['too high', 'too low']).sum()} of them."
    )


def _on_clusters(clusters: pd.DataFrame, rules: Rules) -> str:
    unlikely = clusters[clusters["chance"] < 1 - rules.level]
    if unlikely.empty:
        return ""
    first = unlikely.iloc[0]
    ages = " to ".join(dict.fromkeys([first["first_age_band"], first["last_age_band"]]))
    count = "one cluster" if len(unlikely) == 1 else f"{len(unlikely)} clusters"
    return (
        f"Failing cells form {count} too large for chance. The table is {first['table_is']} in the one with most at "
        f"stake: {first['cells']} cells of {first['sex']} {first['smoker']} at ages {ages}, durations "
        f"{first['first_duration']} to {first['last_duration']}, where A/E is {first['ratio']:.1%}."
    )


def _on_factors(factor: pd.Series, retests: pd.DataFrame, rules: Rules) -> str:
    if (factor == 1).all():
        return "No factors are proposed: the evidence is not strong enough for any one level, slope or area."
    after = retests[retests["trigger"] == rules.trigger].iloc[-1]
    ends = " to ".join(dict.fromkeys([f"{factor.min():.2f}", f"{factor.max():.2f}"]))
    sentence = f"With the proposed factors ({ends}), A/E is {after['ratio']:.1%}"
    if pd.isna(after["breached"]):
        return f"{sentence}."
    result = "breached" if after["breached"] else "not breached"
    return f"{sentence}, {after['share']:.1%} of {_TRIGGER_WORDS[rules.trigger]} pass and the trigger is {result}."
