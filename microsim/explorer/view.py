"""An answer as a page, made of the report's own figures, charts and tables."""

from dataclasses import replace

from microsim.analysis.comparison import Comparison, in_words
from microsim.explorer.session import Answer
from microsim.report.charts import Chart
from microsim.report.comparison_report import (
    comparison_figures,
    differences_section,
    gains_section,
    horizon_section,
    objective_section,
    valuation_differences_section,
)
from microsim.report.lifetime_sections import cohort_gains_section
from microsim.report.page import Page, Section
from microsim.report.run_report import fan_chart, run_figures
from microsim.running.run import Run

#: The others follow the charts of who gains, which would else be a long way down.
_FIRST_FANS = 2
_GAINS = (
    "A group's net gain is the change in what its members receive, less the change in what they pay. "
    "The programme's own balance takes the other side, so a reform that builds it up shows as a loss here."
)


def answer_page(answer: Answer) -> Page:
    base, comparison = answer.baseline, answer.comparison
    # They are the same at every move, so they go last.
    about = Section("Notes on the baseline", base.notes)
    currency = base.manifest["currency"]
    if comparison is None:
        figures = run_figures(base, dict(list(base.summary.groupby("metric", sort=False))))
        sections = [Section("Outlook", _how_to_read(base), _fans(base)), about]
        return Page(base.name, base.manifest["verdict"], sections, (), figures, currency=currency, doubts=base.doubts)
    *pinned, last = list(comparison.runs.values())[1:]
    fans, gains, differences = _fans(last, base), gains_section(comparison), differences_section(comparison)
    first = _FIRST_FANS if gains.charts else len(fans)
    text = [last.verdict, f"{_how_to_read(last)} The dashed orange line is the baseline's median."]
    sections = [
        *([replace(objective_section(comparison), title="Side by side")] if pinned else []),
        Section(f"Outlook under {last.name}", text, fans[:first]),
        replace(gains, text=_GAINS if gains.charts else (), tables=()),
        valuation_differences_section(comparison),
        cohort_gains_section(comparison.runs),
        Section(f"More of the outlook under {last.name}", charts=fans[first:]),
        replace(differences, charts=differences.charts if pinned else ()),
        horizon_section(comparison),
        about,
    ]
    return Page(
        comparison.manifest["name"],
        comparison.manifest["verdict"],
        sections,
        [text for text in comparison.notes if text not in base.notes],
        comparison_figures(comparison),
        currency=currency,
        doubts=comparison.doubts,
    )


def reforms_in_words(comparison: Comparison | None) -> list[tuple[str, str]]:
    return [(name, in_words(comparison, name)) for name in list(comparison.runs)[1:]] if comparison else []


def _how_to_read(run: Run) -> str:
    if run.manifest["paths"] == 1:
        return "There is one path, so these charts say nothing about risk."
    return "Each path is one simulated future. The bands hold the middle 50% and 90% of them."


def _fans(run: Run, baseline: Run | None = None) -> list[Chart]:
    """The objective comes first, and then the rest of the headline metrics from the last, which sum up the others."""
    presentation, drawn = run.manifest["presentation"], []
    for name in dict.fromkeys([presentation["objective"], *reversed(presentation["headline"])]):
        rows, beside = (each and each.summary[each.summary["metric"] == name] for each in (run, baseline))
        drawn.append(fan_chart(name, run.manifest["outputs"][name], rows, beside))
    return drawn
