"""A study as its folder holds it, and how its tables are shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.files.write import read_written
from microsim.report.page import Table
from microsim.running.folder import Folder
from microsim.studies.experience.basis import POLICY_PERIODS, Basis
from microsim.studies.experience.cells import CELL_COLUMNS
from microsim.studies.experience.diagnoses import CLASSES
from microsim.studies.policy_records import EITHER_SEX

P_VALUE_MEANING = (
    "Cumulative p is the LTC study's one-sided p-value (p_value in the CSV files). Both ends are significant: above "
    "0.95 there are more events than expected, and below 0.05 fewer. 0.5 is just as expected."
)
COMPARISON = ["expected", "ratio", "low", "high", "extra_per_1000", "p_value", "credibility", "credible_rate"]
_RATES = ("rate", "rate_low", "rate_high", "credible_rate", "standardised_rate")
_UNITS = {
    **dict.fromkeys((*_RATES, "graduated", "graduated_low", "graduated_high"), "rate"),
    **dict.fromkeys(("ratio", "low", "high", "acceptance_ratio", "credibility"), "ratio"),
    **dict.fromkeys(("exposure", "actual", "applications", "accepted", "policy_events"), "count"),
    "class": "tag",
}
_LABELS = {
    "ratio": "A/E",
    "low": "A/E low",
    "high": "A/E high",
    "extra_per_1000": "Extra per 1,000",
    "p_value": "Cumulative p",
    "policy_events": "Events",
}
_TEXT_COLUMNS: dict[str, list[str]] = {
    "rates": [],
    "totals": [],
    "durations": [],
    "diagnoses": ["condition", "group"],
    "classes": ["condition"],
    "acceptance": ["condition"],
    "rejected": ["policy_id"],
}
_NUMBERS = ("issue_age", "attained_age", "issue_year", "calendar_year", *POLICY_PERIODS)


def spoken(decrement: object) -> str:
    return str(decrement).replace("_", " ")


@dataclass(frozen=True, eq=False)
class Findings:
    name: str
    policies: int
    basis: Basis
    age_basis: str
    by: Sequence[str]
    table_names: Mapping[str, str]
    """The table behind the expected events, for each decrement that has one."""
    further: Mapping[str, str]
    """The further tables, by the names that the user gave them."""
    tables: Mapping[str, pd.DataFrame]
    notes: Sequence[str]

    @property
    def confidence(self) -> str:
        return f"{100 * self.basis.level:g}%"

    @property
    def grouping(self) -> str:
        return " and ".join(self.by).replace("_", " ")

    @property
    def time_unit(self) -> str:
        return f"life-{self.basis.period}s"

    def rate_name(self, decrement: object) -> str:
        period = "" if self.basis.period == "year" else f"{self.basis.period}ly "
        return f"{period}{spoken(decrement)} rate".capitalize()

    def informative(self, by: Sequence[str]) -> list[str]:
        """The decrements whose A/E tells anything. Against the census's own rates, it is 100% by age or duration."""
        seen = self.tables["totals"].query("actual > 0")["decrement"].tolist()
        subgroups = not set(by) <= set(CELL_COLUMNS)
        return [name for name in self.basis.decrements if name in self.table_names or (subgroups and name in seen)]

    def table(self, title: str, frame: pd.DataFrame, page_rows: int = 60) -> Table:
        note = P_VALUE_MEANING if "p_value" in frame else ""
        labels = _LABELS | {"exposure": "Amount exposed" if self.basis.weight else self.time_unit.capitalize()}
        units = dict(_UNITS)
        for name in self.further:
            labels |= {f"{ours}_{name}": f"{_LABELS[ours]}, {name}" for ours in ("ratio", "low", "high")}
            units |= {f"{ours}_{name}": _UNITS[ours] for ours in ("ratio", "low", "high", "credible_rate")}
        if page_rows:
            frame = frame.drop(columns=["rate_type", "policy_exposure", "event_size"], errors="ignore")
        frame = frame.round({"extra_per_1000": 4, "p_value": 4})
        return Table(title, frame, units, labels, note, flagged=CLASSES[1:], page_rows=page_rows)


def read_findings(folder: Folder) -> Findings:
    facts, tables = folder.manifest, {}
    # Folders of the first release lack these.
    later = {name: facts[name] for name in ("period", "weight", "tolerance") if name in facts}
    days = np.datetime64(facts["start"]), np.datetime64(facts["end"])
    basis = Basis(*days, facts["decrements"], facts["exposure"], facts["level"], **later)
    labels = [name for name in facts["by"] if name not in _NUMBERS]
    for name, text_columns in (_TEXT_COLUMNS | {"experience": labels}).items():
        if name in facts["tables"]:
            text = [*text_columns, *["decrement"] * (name not in ("classes", "acceptance", "rejected"))]
            table = tables[name] = read_written(folder.path / f"{name}.csv", text)
            if "decrement" in table:
                table["decrement"] = pd.Categorical(table["decrement"], basis.decrements)
            if name in ("rates", "durations") and "sex" not in table:
                table.insert(0, "sex", EITHER_SEX)
    about = (facts["census"], facts["policies"], basis, facts["age_basis"], facts["by"], facts["expected"])
    return Findings(*about, facts.get("further", {}), tables, [*facts.get("doubts", []), *facts["notes"]])
