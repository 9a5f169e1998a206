"""Finding months whose deaths cannot be right, as the VA report found April 2001."""

import numpy as np
import pandas as pd

from microsim.actuarial.ratios import divide

NEIGHBOURS = 3
FAR_OFF = 1.5
#: A flagged month is dropped unasked, so chance must all but never do it, even in a study of many months.
STANDARD_ERRORS = 5


def relative_rates(experience: pd.DataFrame) -> pd.DataFrame:
    """By `month` and `priority`: the death rate over that level's rate in all the months pooled, and a `flagged`.

    Winter and slow trends move whole runs of months, so a month is judged against the median of those around it.
    It is flagged when it is `FAR_OFF` from them, up or down, by more than chance could explain.
    """
    cells = experience.groupby(["month", "priority"], observed=True)[["deaths", "exposed"]].sum().reset_index()
    pooled = cells.groupby("priority", observed=True)[["deaths", "exposed"]].transform("sum")
    expected = cells["exposed"] * divide(pooled["deaths"], pooled["exposed"])
    months = cells.assign(expected=expected).groupby("month", observed=True)[["deaths", "expected"]].sum()
    ratio = pd.Series(divide(months["deaths"], months["expected"]), months.index)
    around = pd.concat([ratio.shift(step) for step in range(-NEIGHBOURS, NEIGHBOURS + 1) if step], axis=1)
    deaths, usual = months["deaths"], months["expected"] * around.median(axis=1)
    # The root of a Poisson count has a variance near 1/4, even for few deaths. The median has an error of its own.
    error = 0.5 * np.sqrt(1 + divide(np.pi / 2, around.count(axis=1)))
    beyond_chance = abs(np.sqrt(deaths) - np.sqrt(usual)) > STANDARD_ERRORS * error
    flagged = beyond_chance & ((deaths < usual / FAR_OFF) | (deaths > usual * FAR_OFF))
    return cells.assign(
        relative_rate=divide(cells["deaths"], expected),
        flagged=np.asarray(cells["month"].isin(months.index[flagged])),
    )
