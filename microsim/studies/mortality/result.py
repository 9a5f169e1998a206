"""What a mortality study found, and its verdict."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from microsim.actuarial.mortality.back_test import INDEX_ALONE, best_method
from microsim.actuarial.mortality.life_expectancy import CLOSING_AGE

PEOPLE = {"F": "women", "M": "men"}
#: Ranges that held less often than this in the back-test are called too narrow.
_LEAST_COVERAGE = 0.8


@dataclass(frozen=True, repr=False, eq=False)
class MortalityStudy:
    #: What was fitted and how, as `manifest.json` holds it.
    account: dict[str, Any]
    #: By the name of each one's file in the folder.
    tables: dict[str, pd.DataFrame]
    #: `year, sex, age, q`, as from `forecast_mortality`. A folder does not hold it.
    rates: pd.DataFrame

    @property
    def method(self) -> str:
        """The method that was used, which `auto` may have chosen."""
        return self.account["method"]

    @property
    def life_expectancy(self) -> pd.DataFrame:
        """`basis, year, sex, age`; then `observed`, or `central` and the points `p05` to `p95`."""
        return self.tables["life_expectancy"]

    @property
    def scores(self) -> pd.DataFrame | None:
        """Each method's results in the back-test, best first."""
        return self.tables.get("scores")

    @property
    def notes(self) -> list[str]:
        return self.account["notes"]

    @property
    def doubts(self) -> list[str]:
        return self.account["doubts"]

    def measure(self, age: int) -> str:
        last = self.account["ages"][1]
        if last < CLOSING_AGE:
            return f"Expected years of life from age {age} to {last + 1}"
        return f"Life expectancy at {age or 'birth'}"

    def headline(self) -> pd.DataFrame:
        """For each sex, the last year's period life expectancy at the telling age, and the last `observed` one."""
        rows = self.life_expectancy.query("basis == 'period' and age == age.max()")
        return rows.groupby("sex").last().reset_index()

    @property
    def verdict(self) -> str:
        rows, sentences = self.headline(), []
        for row in rows.itertuples():
            sentences.append(
                f"{self.measure(row.age)} for {PEOPLE[row.sex]} goes from {row.observed:.1f} in "
                f"{self.account['fitted'][1]} to {row.central:.1f} in {row.year} by {self.method}, "
                f"with a 90% range of {row.p05:.1f} to {row.p95:.1f}."
            )
        if self.scores is not None:
            held = self.scores.set_index("method")["coverage"]
            ours = INDEX_ALONE if self.account["uncertainty"] == "index" else self.method
            if ours in held:
                narrow = ", so take these as too narrow" if held[ours] < _LEAST_COVERAGE else ""
                sentences.append(
                    f"In the back-test, such ranges held what happened {held[ours]:.0%} of the time{narrow}."
                )
            sentences.append(f"The best score was that of {best_method(self.scores)}.")
        return "\n".join(sentences)

    def __repr__(self) -> str:
        return "\n".join([*self.doubts, self.verdict])
