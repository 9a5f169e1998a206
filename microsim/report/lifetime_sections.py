"""What birth cohorts pay, receive and go through, with a word on how much of their lives is seen."""

from collections.abc import Mapping

import pandas as pd

from microsim.analysis.lifetimes.tables import CARE, EVERYONE, MONEY, PERCENTILES
from microsim.report import charts
from microsim.report.page import Section, Table
from microsim.running.run import Run

#: A cohort with fewer simulated lives is too noisy for the page.
_FEWEST_LIVES = 100
#: A cohort's old age counts as seen if no more of it than this is alive at the horizon.
_NEARLY_GONE = 0.1
#: With more than this alive, its chance of care is too far short of the truth for the page.
_MOSTLY_ALIVE = 0.5
_LABELS = {
    "from_age": "Seen from age",
    "alive_at_end": "Alive at the end",
    "lives": "Lives simulated",
    "group": "Group",
    "net": "Net gain",
    "net_se": "Standard error",
    "ever_in_care": "Ever in care",
    "ever_in_care_se": "Standard error",
    "five_years_or_more": "5 years or more",
    **{f"{name}_p{level}": f"{name.capitalize()}, {level}%" for name in ("years", "cost") for level in PERCENTILES},
}
_UNITS = {
    **dict.fromkeys(["alive_at_end", "ever_in_care", "ever_in_care_se", "five_years_or_more"], "ratio"),
    **dict.fromkeys(["paid", "received", "net", "net_se", "mean_cost"], "money"),
    **{f"cost_p{level}": "money" for level in PERCENTILES},
    "lives": "count",
    "from_age": "count",
}
_HOW = (
    "They follow people who stay in the country, on the central assumptions, so they show how lives differ and not "
    "the risk in the assumptions. Lifetime income is a person's own, from age 25, beside others of the same age."
)


def lifetime_sections(run: Run) -> list[Section]:
    return [make(run, run.tables[name]) for name, make in ((MONEY, _money), (CARE, _care)) if name in run.tables]


def _shown(frame: pd.DataFrame, grouping: str) -> pd.DataFrame:
    """The rows of one grouping, for cohorts with enough lives, each with its years of birth as text."""
    large = frame.loc[(frame["grouping"] == EVERYONE) & (frame["lives"] >= _FEWEST_LIVES), "first_born"]
    rows = frame[(frame["grouping"] == grouping) & frame["first_born"].isin(large)]
    return rows.assign(born=[f"{first}-{last}" for first, last in rows[["first_born", "last_born"]].to_numpy()])


def _by_group(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    return rows.pivot(index="born", columns="group", values=column)


def _cut_off(manifest: Mapping[str, int]) -> str:
    first, last = manifest["base_year"], manifest["final_year"]
    return (
        f"These are not whole lives. What people paid and received up to {first} is not known, which flatters older "
        f"cohorts, and nothing after {last} is counted, which does the opposite for younger ones."
    )


def _money(run: Run, frame: pd.DataFrame) -> Section:
    cohorts, incomes, drawn = _shown(frame, EVERYONE), _shown(frame, "income"), []
    # A chart of cohorts that have paid and not yet received would show them as losers.
    ended = cohorts[cohorts["alive_at_end"] <= _NEARLY_GONE]
    note = f"From {run.manifest['base_year'] + 1} on, for cohorts that the horizon sees almost to their end."
    if len(ended):
        series, title = {"Paid": ended["paid"], "Received": ended["received"]}, "A person's payments and benefits"
        drawn.append(charts.bars(title, ended["born"], series, unit="money", x_title="Born", note=note))
    if len(net := _by_group(incomes[incomes["born"].isin(ended["born"])], "net")):
        series, title = dict(net.items()), "Net gain, by fifth of lifetime income"
        drawn.append(charts.lines(title, net.index, series, unit="money", x_title="Born", reference=0, note=note))
    columns = ["born", "from_age", "alive_at_end", "paid", "received", "net", "net_se"]
    tables = [
        Table("Paid and received, by cohort", cohorts[columns], _UNITS, _LABELS),
        Table("Lifetimes in full", frame, _UNITS, _LABELS, page_rows=0),
    ]
    text = [f"These are a person's present values in {run.manifest['base_year']}. {_HOW}", _cut_off(run.manifest)]
    return Section("Who pays and receives over a lifetime", text, drawn, tables)


def _care(run: Run, frame: pd.DataFrame) -> Section:
    old = frame[frame["counted"] != "throughout"]
    cohorts, tables = _shown(old, EVERYONE), []
    cohorts = cohorts[cohorts["alive_at_end"] <= _MOSTLY_ALIVE]
    figures = ["ever_in_care", "five_years_or_more", "mean_years", "years_p90", "mean_cost", "cost_p90", "cost_p99"]
    tables.append(Table("Care from 65, by cohort", cohorts[["born", "alive_at_end", *figures]], _UNITS, _LABELS))
    if len(whole := cohorts[cohorts["alive_at_end"] <= _NEARLY_GONE]):
        latest = whole.iloc[-1]
        rows = old[(old["first_born"] == latest["first_born"]) & (old["grouping"] != EVERYONE)]
        names = (
            rows["group"]
            .replace({"F": "Women", "M": "Men"})
            .mask(rows["grouping"] == "income", "Income fifth " + rows["group"])
        )
        groups = rows.assign(group=names)[["group", figures[0], "ever_in_care_se", *figures[1:]]]
        note = "The last cohort that the horizon sees almost to its end."
        title = f"Care from 65, born {latest['born']}"
        tables.append(Table(title, groups, _UNITS, _LABELS, note))
    tables.append(Table("Care over a lifetime in full", frame, _UNITS, _LABELS, page_rows=0))
    text = (
        "These count people who reach 65. Where many are alive at the end, their old age is cut short and every figure "
        "is too low, and where most are, the cohort is in the workbook alone. "
        "Care is seen at each year's end, so a spell that begins and ends within a year is missed. Cost is "
        "what this programme pays someone while in care, at base-year prices. A column marked 90% is what nine in ten "
        "stay within, counting those who never need care."
    )
    return Section("Care over a lifetime", text, tables=tables)


def cohort_gains_section(runs: Mapping[str, Run]) -> Section:
    """For a comparison. The baseline comes first."""
    title, base = "Who gains over a lifetime", next(iter(runs.values()))
    if not all(MONEY in run.tables for run in runs.values()):
        return Section(title)
    net = pd.DataFrame(
        {name: _shown(run.tables[MONEY], EVERYONE).set_index("born")["net"] for name, run in runs.items()}
    )
    gains = net.iloc[:, 1:].sub(net.iloc[:, 0], axis=0).dropna()
    if not gains.any(axis=None):
        return Section(title)
    # The baseline is drawn too, so that a scenario has the same colour in every chart.
    series = {net.columns[0]: [0] * len(gains)} | dict(gains.items())
    chart = charts.lines("Net gain a person, by cohort", gains.index, series, unit="money", x_title="Born", wide=True)
    text = (
        f"This is the change in what a person receives less what they pay, as a present value in "
        f"{base.manifest['base_year']}, on the central assumptions. Nothing after {base.manifest['final_year']} is "
        "counted, so young cohorts show what a reform charges them and not all that it gives or takes in old age."
    )
    return Section(title, text, [chart])
