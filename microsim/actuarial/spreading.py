"""From bands of ages or years to single ones, smoothly, with each band's figure kept."""

import numpy as np

_ROUNDS = 12
#: Beyond the middle of the first and last band, the curve keeps its slope for this many steps.
_SLOPE_KEPT = 5
#: How fast death rates rise with each year of age among the old, and the rate that they approach.
_AGEING, _HIGHEST_RATE = 0.11, 1.0
#: The death rates at 85 within which human populations lie.
_RATE_AT_85 = (0.05, 0.3)


def spread(
    means: np.ndarray,
    widths: np.ndarray,
    weights: np.ndarray | None = None,
    *,
    bounds: tuple[float, float] = (0, np.inf),
    logarithm: bool = False,
) -> np.ndarray:
    """A smooth curve along the last axis, whose mean over each band, under `weights`, is the one given.

    The curve is a shape-preserving cubic through the bands' middles. Its heights there are moved until the means fit.
    """
    from scipy.interpolate import PchipInterpolator

    flat = np.repeat(means, widths, axis=-1)
    if len(widths) == 1 or max(widths) == 1:
        return flat
    steps, starts = np.arange(flat.shape[-1]), np.cumsum(widths) - widths
    weights = np.broadcast_to(1.0 if weights is None else np.maximum(weights, 1e-12), flat.shape)
    shares = weights / np.repeat(np.add.reduceat(weights, starts, axis=-1), widths, axis=-1)

    def band_means(curve: np.ndarray) -> np.ndarray:
        return np.add.reduceat(curve * shares, starts, axis=-1)

    middles = band_means(steps).reshape(-1, len(widths)).mean(axis=0)
    inside = np.clip(steps, middles[0], middles[-1])
    beyond = np.clip(steps - inside, -_SLOPE_KEPT, _SLOPE_KEPT)
    goal = np.log(np.maximum(means, 1e-9)) if logarithm else means
    heights = goal
    for _ in range(_ROUNDS):
        slopes = np.diff(heights) / np.diff(middles)
        curve = PchipInterpolator(middles, heights, axis=-1)(inside)
        curve += beyond * np.where(beyond < 0, slopes[..., :1], slopes[..., -1:])
        curve = np.exp(curve) if logarithm else np.clip(curve, *bounds)
        found = band_means(curve)
        heights = heights + goal - np.log(found) if logarithm else np.clip(heights + goal - found, *bounds)
    if bounds[0] < 0:
        # A band of exactly 0, as agencies assume for migration, means none and not gains and losses that cancel.
        return np.where(flat == 0, 0.0, curve + np.repeat(means - found, widths, axis=-1))
    factors = np.repeat(means / np.where(found > 0, found, np.nan), widths, axis=-1)
    curve = np.where(np.isnan(factors), flat, curve * factors)
    # A band that scaling would push past the upper bound stays level.
    return np.where(np.repeat(np.maximum.reduceat(curve, starts, axis=-1) > bounds[1], widths, axis=-1), flat, curve)


def spread_totals(totals: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Counts by single age or year that add up to each band's total."""
    return spread(totals / widths, widths)


def years_lived(rates: np.ndarray) -> np.ndarray:
    """The years lived at each age by one person who enters the first, at these death rates."""
    entering = np.exp(rates - np.cumsum(rates, axis=-1))
    return entering * np.where(rates > 0, -np.expm1(-rates) / np.maximum(rates, 1e-300), 1)


def old_age_rates(at_85: np.ndarray | float, ages: np.ndarray) -> np.ndarray:
    """Kannisto's logistic law of death rates at old ages."""
    level = np.asarray(at_85)[..., None]
    odds = level / (_HIGHEST_RATE - level) * np.exp(_AGEING * (ages - 85))
    return _HIGHEST_RATE * odds / (1 + odds)


def open_band_rates(rate: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Death rates that rise over `ages`, the last of which holds for ever, and whose overall rate is `rate`."""
    low, high = np.zeros_like(rate), np.full_like(rate, _HIGHEST_RATE)
    for _ in range(45):
        rates = old_age_rates(middle := (low + high) / 2, ages)
        expectancy = years_lived(rates).sum(axis=-1) + np.exp(-rates.sum(axis=-1)) / rates[..., -1]
        too_low = expectancy * rate > 1
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return np.where(rate[..., None] < _HIGHEST_RATE, rates, rate[..., None])


def open_band_counts(total: np.ndarray, before: np.ndarray, width: int, ages: np.ndarray) -> np.ndarray:
    """`total` people over `ages`, falling away as survivors do from the `before` people in the `width` ages below."""
    levels = np.geomspace(*_RATE_AT_85, 200)
    lived = years_lived(old_age_rates(levels, np.arange(ages[0] - width, ages[-1] + 1)))
    ratios = lived[:, width:].sum(axis=1) / np.maximum(lived[:, :width].sum(axis=1), 1e-300)
    nearest = np.abs(ratios - (total / np.maximum(before, 1e-300))[..., None]).argmin(axis=-1)
    shape = lived[nearest, width:]
    return total[..., None] * shape / shape.sum(axis=-1, keepdims=True)
