"""The page and workbook of an experience study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.files.write import read_written
from microsim.report import charts
from microsim.report.page import KeyFigure, Page, Section, Table, write_page
from microsim.running.folder import Folder
from microsim.studies.experience.diagnoses import CLASSES
from microsim.studies.experience.totals import CELL_COLUMNS, Basis, summarise, totals, with_bands
from microsim.studies.graduation.whittaker import CannotGraduate, poisson_graduation
from microsim.words import amount

_UNITS = {
    **dict.fromkeys(("rate", "rate_low", "rate_high", "graduated", "graduated_low", "graduated_high"), "rate"),
    **dict.fromkeys(("ratio", "low", "high", "acceptance_ratio"), "ratio"),
    **dict.fromkeys(("exposure", "actual", "applications", "accepted"), "count"),
    "class": "tag",
}
_LABELS = {
    "exposure": "Life-years",
    "ratio": "A/E",
    "low": "A/E low",
    "high": "A/E high",
    "extra_per_1000": "Extra per 1,000",
    "p_value": "Cumulative p",
}
P_VALUE_MEANING = (
    "Cumulative p is the LTC study's one-sided p-value (p_value in the CSV files). Both ends are significant: above "
    "0.95 there are more events than expected, and below 0.05 fewer. 0.5 is just as expected."
)
_COMPARISON = ["expected", "ratio", "low", "high", "extra_per_1000", "p_value"]
_TEXT_COLUMNS: dict[str, list[str]] = {
    "rates": [],
    "totals": [],
    "diagnoses": ["condition", "group"],
    "classes": ["condition"],
    "acceptance": ["condition"],
    "rejected": ["policy_id"],
}
_SEXES = {"F": "women", "M": "men"}
_MOST_GROUPS_DRAWN = 40
_GRID_DURATIONS = 15


@dataclass(frozen=True, eq=False)
class _Findings:
    name: str
    policies: int
    basis: Basis
    age_basis: str
    by: Sequence[str]
    table_names: Mapping[str, str]
    """The table behind the expected events, for each decrement that has one."""
    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str]

    @property
    def confidence(self) -> str:
        return f"{100 * self.basis.level:g}%"

    @property
    def grouping(self) -> str:
        return " and ".join(self.by).replace("_", " ")

    def informative(self, by: Sequence[str]) -> list[str]:
        """The decrements whose A/E tells anything. Against the census's own rates, it is 100% by age or duration."""
        seen = self.tables["totals"].query("actual > 0")["decrement"].tolist()
        subgroups = not set(by) <= set(CELL_COLUMNS)
        return [name for name in self.basis.decrements if name in self.table_names or (subgroups and name in seen)]


def write_study_report(folder: Folder) -> None:
    """Write the page and workbook from the folder's own tables and manifest."""
    facts, tables = folder.manifest, {}
    basis = Basis(
        np.datetime64(facts["start"]),
        np.datetime64(facts["end"]),
        facts["decrements"],
        facts["exposure"],
        facts["level"],
    )
    labels = [name for name in facts["by"] if name not in ("issue_age", "policy_year", "attained_age", "issue_year")]
    for name, text_columns in (_TEXT_COLUMNS | {"experience": labels}).items():
        if name in facts["tables"]:
            table = tables[name] = read_written(folder.path / f"{name}.csv", text_columns)
            if "decrement" in table:
                table["decrement"] = pd.Categorical(table["decrement"], basis.decrements)
    about = (facts["census"], facts["policies"], basis, facts["age_basis"], facts["by"], facts["expected"])
    write_page(_page(_Findings(*about, tables, facts["notes"])), folder)


def _page(study: _Findings) -> Page:
    rejected = study.tables.get("rejected")
    return Page(
        f"Experience of {study.name}",
        _verdict(study),
        [
            _groups(study),
            *_conditions(study),
            _graduated(study),
            _ages_and_durations(study),
            Section("Records left out", tables=[] if rejected is None else [_table("Records left out", rejected)]),
            _method(study),
        ],
        notes=study.notes,
        figures=[
            KeyFigure(
                f"{row.decrement.capitalize()} rate",
                amount(row.rate, "rate"),
                f"{row.actual:,} in {amount(row.exposure)} life-years",
            )
            for row in study.tables["totals"].itertuples()
        ],
        kind="Experience study",
        facts=[
            f"{study.basis.start} to {study.basis.end}",
            f"{study.policies:,} {'policy' if study.policies == 1 else 'policies'}",
            f"{study.basis.method.capitalize()} exposure",
            f"age {study.age_basis} birthday",
        ],
    )


def _table(title: str, frame: pd.DataFrame, page_rows: int = 60) -> Table:
    note = P_VALUE_MEANING if "p_value" in frame else ""
    frame = frame.round({"extra_per_1000": 4, "p_value": 4})
    return Table(title, frame, _UNITS, _LABELS, note, flagged=CLASSES[1:], page_rows=page_rows)


def _verdict(study: _Findings) -> list[str]:
    whole = study.tables["totals"]
    counts = [f"{row.actual:,} {row.decrement}{'' if row.actual == 1 else 's'}" for row in whole.itertuples()]
    sentences = [f"The study saw {', '.join(counts[:-1])} and {counts[-1]}."]
    for row in whole[whole["decrement"].isin(list(study.table_names)) & whole["ratio"].notna()].itertuples():
        chance = "too wide to be chance" if row.low > 1 or row.high < 1 else "that chance could explain"
        sentences.append(
            f"{row.decrement.capitalize()}s were {row.ratio:.1%} of the table ({study.confidence} interval "
            f"{row.low:.1%} to {row.high:.1%}): a gap {chance}."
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


def _ratio_chart(title: str, labels: Sequence[str], rows: pd.DataFrame, study: _Findings) -> charts.Chart:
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
        note=f"Lines are exact {study.confidence} intervals.{cut}",
    )


def _groups(study: _Findings) -> Section:
    experience, informative = study.tables["experience"], study.informative(study.by)
    drawn = []
    for decrement in informative:
        rows = experience[(experience["decrement"] == decrement) & experience["ratio"].notna()]
        if study.by and 0 < len(rows) <= _MOST_GROUPS_DRAWN:
            labels = [", ".join(map(str, group)) for group in rows[list(study.by)].to_numpy()]
            drawn.append(_ratio_chart(f"{decrement.capitalize()}s, actual to expected", labels, rows, study))
    shown = experience.drop(columns=["rate_low", "rate_high"] if informative else _COMPARISON)
    title = f"Experience by {study.grouping}" if study.by else "Experience"
    return Section(title, charts=drawn, tables=[_table("Experience", shown)])


def _conditions(study: _Findings) -> list[Section]:
    if "classes" not in study.tables:
        return []
    classes, diagnoses = study.tables["classes"], study.tables["diagnoses"]
    drawn = []
    for decrement in ("claim", "death"):
        rows = diagnoses[(diagnoses["decrement"] == decrement) & (diagnoses["split"] == "all")].dropna(subset="ratio")
        rows = rows.sort_values("ratio", ascending=False).head(_MOST_GROUPS_DRAWN)
        if len(rows):
            title = f"{decrement.capitalize()}s by condition, actual to expected"
            drawn.append(_ratio_chart(title, rows["condition"].tolist(), rows, study))
    text = (
        "A class goes by the claims ratio alone, so read it with the interval. A person with several diagnoses counts "
        "once in each of their conditions and risk levels, so the rows need not add up. The workbook also splits "
        "each condition by attained age, duration and code."
    )
    tables = [_table("Classes", classes, page_rows=100), _table("Diagnoses", diagnoses, page_rows=0)]
    if "acceptance" in study.tables:
        tables.append(_table("Acceptance", study.tables["acceptance"]))
    return [Section("Conditions at underwriting", text, drawn, tables)]


def _graduated(study: _Findings) -> Section:
    drawn, parts = [], []
    by_age = totals(study.tables["rates"], ["sex", "attained_age"])
    for (decrement, sex), rows in by_age.groupby(["decrement", "sex"], observed=True):
        ages = np.arange(rows["attained_age"].min(), rows["attained_age"].max() + 1)
        rows = rows.set_index("attained_age")[["exposure", "actual"]].reindex(ages, fill_value=0)
        try:
            fit = poisson_graduation(rows["actual"].to_numpy(), rows["exposure"].to_numpy(), [None])
        except CannotGraduate:
            continue
        low, high = fit.interval(study.basis.level)
        observed = rows["actual"] / rows["exposure"].where(rows["exposure"] > 0)
        rows = rows.assign(rate=observed, graduated=fit.rates, graduated_low=low, graduated_high=high)
        parts.append(rows.reset_index().assign(sex=sex, decrement=decrement))
        drawn.append(
            charts.lines(
                f"{decrement.capitalize()} rate, {_SEXES[sex]}",
                ages,
                {"Graduated": fit.rates, "Observed": observed.where(observed > 0)},
                unit="rate",
                faint=[low, high],
                markers=["Observed"],
                x_title="Attained age",
                log=True,
                note=f"Lambda {amount(fit.lambdas[0])}; {fit.parameters:.1f} effective parameters.",
            )
        )
    if not parts:
        return Section("Observed against graduated", "There are too few events to graduate.")
    text = (
        "Whittaker-Henderson on log rates by attained age, with the smoothing chosen by REML. Thin lines mark the "
        f"{study.confidence} interval. The scale is logarithmic, so an age without events has no point, though it "
        "counts in the fit. For select rates, give rates.csv to microsim graduate."
    )
    table = pd.concat(parts)
    table = table[["decrement", "sex", *table.columns.drop(["decrement", "sex"])]]
    return Section("Observed against graduated", text, drawn, [_table("Graduated by age", table, page_rows=0)])


def _ages_and_durations(study: _Findings) -> Section:
    cells = with_bands(study.tables["rates"])
    banded = cells.assign(
        decade=cells["attained_age"] // 10 * 10, year=cells["policy_year"].clip(upper=_GRID_DURATIONS)
    )
    grids = summarise(banded, ["decade", "year"], study.basis)
    drawn = [
        _grid(str(decrement), rows, study)
        for decrement, rows in grids.groupby("decrement", observed=True)
        if rows["actual"].any() or decrement in study.table_names
    ]
    tables = []
    for title, column in (("By attained age", "attained_age_band"), ("By duration", "duration_band")):
        table = summarise(cells, [column], study.basis).sort_values("decrement", kind="stable")
        unwanted = ["rate_low", "rate_high"] if study.table_names else _COMPARISON
        tables.append(_table(title, table.drop(columns=unwanted)))
    tables.append(_table("Rates", study.tables["rates"], page_rows=0))
    return Section("Age and duration", charts=drawn, tables=tables)


def _grid(decrement: str, rows: pd.DataFrame, study: _Findings) -> charts.Chart:
    compared = decrement in study.table_names
    grid = rows.pivot(index="decade", columns="year")
    values = grid["ratio" if compared else "rate"].astype(float)
    text = None
    if compared:
        marks = np.where((grid["low"] > 1) | (grid["high"] < 1), "*", "")
        text = np.where(values.isna(), "", values.map("{:.0%}".format).to_numpy(str) + marks)
    return charts.heat(
        f"{decrement.capitalize()}s, actual to expected" if compared else f"{decrement.capitalize()} rate",
        [f"{age}-{age + 9}" for age in values.index],
        [f"{year}+" if year == _GRID_DURATIONS else str(year) for year in values.columns],
        values,
        unit="ratio" if compared else "rate",
        centre=1 if compared else None,
        reach=0.5,
        text=text,
        x_title="Policy year",
        y_title="Attained age",
        note=f"* The {study.confidence} interval excludes 100%." if compared else "",
        wide=True,
    )


def _method(study: _Findings) -> Section:
    exposure = {
        "balducci": "An exit is exposed to its own decrement up to the next anniversary, and to the others up to the "
        "day it left. So each rate estimates the yearly probability of that decrement acting alone.",
        "central": "Exposure is the exact time in force. So each rate is a central rate, not a probability.",
    }[study.basis.method]
    own = "the census's own observed rates by sex, issue age and policy year"
    sources = "; ".join(f"{name}s from {study.table_names.get(name, own)}" for name in study.basis.decrements)
    expected = f"Expected {sources}." if study.table_names else f"Expected events come from {own}."
    chance = (
        f"Intervals are exact {study.confidence} Poisson intervals, which take the expected events as known. "
        "Cumulative p is a normal approximation: with under about 10 expected events, go by the interval."
    )
    return Section("Method", [exposure, expected, chance])
