"""Scaling and raking should adjust a survey, and not turn it into another population."""

import numpy as np

from microsim.errors import doubt

#: A total that changes by more than this factor, either way, has moved far.
_FAR = 1.25
#: So has the make-up of the sample, when this share of the weight has passed from some people to others.
_MOST_SHIFTED = 0.25


def doubt_reweighting(place: str, key: str, before: np.ndarray, after: np.ndarray) -> None:
    """`before` and `after` are people's weights, and `key` is the setting that changed them."""
    old, new = float(before.sum()), float(after.sum())
    # Weights that average 1 give each person's share of the sample, and claim no total.
    relative = abs(old / len(before) - 1) < 0.02
    if not relative and not 1 / _FAR <= new / old <= _FAR:
        thousands = min(abs(new / old / 1000 - 1), abs(old / new / 1000 - 1)) < 0.25
        cause = "One of them seems to be in thousands" if thousands else "They may describe different populations"
        doubt(
            f"{place}: the weights add to {old:,.0f}, and {key} makes that {new:,.0f}. {cause}. "
            f'Correct {key}, or set it to "unset" to keep the weights.',
            about=key,
        )
    elif (shifted := np.abs(after / new - before / old).sum() / 2) > _MOST_SHIFTED:
        doubt(
            f"{place}: to meet {key}, {shifted:.0%} of the weight passes from some households to others. The sample "
            f"and the margins may describe different populations. Check their ages, sexes and regions.",
            about=key,
        )
