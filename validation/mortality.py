"""The back-test of mortality ranges on real histories. The measure is life expectancy at 65."""

from collections.abc import Iterator
from typing import Any, Literal

import pandas as pd

from microsim import Source
from microsim.actuarial.mortality.back_test import FITTED_YEARS, INDEX_ALONE, back_test, scores
from microsim.actuarial.mortality.forecast import METHODS
from microsim.actuarial.mortality.history import History
from microsim.life.mortality_history import read_history
from validation.claim import Claim, public

TITLE = "Mortality forecasts: 90% ranges of life expectancy at 65"
_WALK = "random-walk"
#: Listed before any was tried, and after the method's constants were set.
_OTHERS = "Japan France Sweden Italy Spain Australia Canada Netherlands Poland Chile Denmark Hungary"


def claims() -> Iterator[Claim]:
    histories = {
        "British": read_history(public("hmd/Deaths_1x1.txt"), public("hmd/Exposures_1x1.txt"))[0],
        "German": read_history(public("germany/Mx_1x1.txt"))[0],
        "American": read_history(_both_sexes("us/PerLifeTables_{}_Hist_TR2020.csv"))[0],
    }
    whole = pd.concat(_from_every_fifth_year(history) for history in histories.values())
    yield from _targets("Three countries, 30 years fitted up to every fifth year", whole, "fitted")

    own = {name: back_test(history) for name, history in histories.items()}
    found = scores(pd.concat(own.values())).set_index("method")
    for method in METHODS:
        what, row = f"The same, on the dates of `--back-test`: `{method}`", found.loc[method]
        reference = f"Index alone: {found.loc[INDEX_ALONE, 'coverage']:.0%}"
        yield Claim(f"{what} covers", reference, row["coverage"], (0.8, 0.98), "fitted", "{:.1%}")
        ratio = row["interval_score"] / found.loc[INDEX_ALONE, "interval_score"]
        yield Claim("Its score over the index's", "The aim of 0.50 is missed", ratio, (0.5, 0.65), "fitted", "{:.2f}")
    for name, trials in own.items():
        found = scores(trials).set_index("method")
        reference = f"Index alone: {found.loc[INDEX_ALONE, 'coverage']:.0%}"
        what, ours = f"The {name} history alone, on those dates: `{_WALK}` covers", found.loc[_WALK, "coverage"]
        yield Claim(what, reference, ours, (0.8, 0.98), "fitted", "{:.1%}")

    sources = [_both_sexes("wpp2019/mx{}.txt", where={"name": name}) for name in _OTHERS.split()]
    others = [back_test(read_history(source, until=2018)[0], methods=[_WALK, INDEX_ALONE]) for source in sources]
    yield from _targets("Twelve other countries, in the UN's five-year periods", pd.concat(others), "independent")
    worst = min(scores(trials).set_index("method").loc[_WALK, "coverage"] for trials in others)
    yield Claim("Its coverage in the worst of them, Poland", "90%", worst, (0.6, 1), "independent", "{:.1%}")


def _both_sexes(name: str, **keys: Any) -> Source:
    return Source(file=public(name.format("F")), also=[Source(file=public(name.format("M")), **keys)], **keys)


def _from_every_fifth_year(history: History) -> pd.DataFrame:
    dates = history.years[FITTED_YEARS - 1 : -1 : 5]
    return back_test(history, methods=[_WALK, INDEX_ALONE], trials=(dates, FITTED_YEARS))


def _targets(what: str, trials: pd.DataFrame, basis: Literal["fitted", "independent"]) -> Iterator[Claim]:
    ours, index = (scores(trials).set_index("method").loc[method] for method in (_WALK, INDEX_ALONE))
    for words, column, bounds in (
        (f"{what}: `{_WALK}` covers", "coverage", (0.8, 0.97)),
        ("Its coverage for women", "coverage_F", (0.7, 1)),
        ("Its coverage for men", "coverage_M", (0.7, 1)),
    ):
        yield Claim(words, f"Lee-Carter's index alone: {index[column]:.0%}", ours[column], bounds, basis, "{:.1%}")
    score, theirs = ours["interval_score"], index["interval_score"]
    reference = f"{score:.2f} against {theirs:.2f} years"
    yield Claim("Its interval score over the index's", reference, score / theirs, (0, 0.5), basis, "{:.3f}")
