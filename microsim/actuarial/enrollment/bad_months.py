"""Finding months whose deaths cannot be right, as the VA report found April 2001."""

import numpy as np
import pandas as pd

from microsim.actuarial.actual_expected import divide, p_value

NEIGHBOURS = 3
FAR_OFF = 1.5
_CHANCE = 1e-4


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
    around = [ratio.shift(step) for step in range(-NEIGHBOURS, NEIGHBOURS + 1) if step]
    usual = months["expected"] * pd.concat(around, axis=1).median(axis=1)
    against_usual, chance = divide(months["deaths"], usual), p_value(months["deaths"], usual)
    flagged = ((against_usual < 1 / FAR_OFF) & (chance < _CHANCE)) | (
        (against_usual > FAR_OFF) & (chance > 1 - _CHANCE)
    )
    return cells.assign(
        relative_rate=divide(cells["deaths"], expected),
        flagged=np.asarray(cells["month"].isin(months.index[flagged])),
    )
