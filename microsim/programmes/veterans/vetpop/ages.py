"""Spreading age bands to single ages, so that cohorts stay smooth and band totals hold.

Bands are given by their `edges`: band k holds the ages from `edges[k]` to `edges[k + 1] - 1`.
"""

import numpy as np

from microsim.actuarial.ratios import ratio

#: The last age holds everyone older. While spreading, they are given this many further ages.
_FURTHER_AGES = 10
#: From this age, next to nobody leaves the forces, so a cohort changes by its deaths alone.
_NO_SEPARATIONS = 62
_SETTLED = 1e-9


def band_totals(by_age: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.add.reduceat(by_age[..., : edges[-1]], edges[:-1], axis=-1)


def at_each_age(by_band: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Each band's value at each of its ages, and 0 below the first band."""
    widths = np.diff(edges, prepend=0)
    return np.repeat(np.concatenate([np.zeros_like(by_band[..., :1]), by_band], axis=-1), widths, axis=-1)


def scale_to_bands(pattern: np.ndarray, totals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return pattern * at_each_age(ratio(totals, band_totals(pattern, edges)), edges)


def spread_like(pattern: np.ndarray, totals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """`totals` by single age, as `pattern` times a factor that runs in straight lines between band centres."""
    ages, centres = np.arange(edges[-1]), (edges[:-1] + edges[1:] - 1) / 2
    lines = np.array([np.interp(ages, centres, unit) for unit in np.eye(len(centres))])
    factors = ratio(totals, band_totals(pattern, edges))
    for _ in range(12):
        factors *= ratio(totals, band_totals(pattern * (factors @ lines), edges))
    return scale_to_bands(pattern * (factors @ lines), totals, edges)


def spread_cohorts(totals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """One sex's totals, by consecutive year and band, as counts by year and single age.

    A band that loses a large cohort to the next shows where that cohort lies, which one year alone cannot.
    So all years are solved together: the logarithms are made as smooth as the band totals allow, above all in
    how each cohort changes from one year to the next.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if (np.diff(edges) == 1).all():
        return at_each_age(totals, edges)
    wide = np.append(edges[:-1], edges[-1] + _FURTHER_AGES)
    ages, years = np.arange(wide[0], wide[-1]), len(totals)
    # An empty band has no logarithm, and a nearly empty one must not drag its neighbours down.
    floored = np.maximum(totals, 1e-4 * totals.max(axis=1, keepdims=True) + 1e-9)
    survivors = np.exp(-_force_of_mortality(np.arange(wide[-1])).cumsum())
    guess = spread_like(survivors, floored, wide)[:, wide[0] :]
    logs, local = np.log(guess).ravel(), wide - wide[0]
    roughness, wanted = _roughness(years, ages)
    curvature, pull = (roughness.T @ roughness).tocsc(), roughness.T @ wanted
    band = (np.arange(years)[:, None] * totals.shape[1] + at_each_age(np.arange(totals.shape[1]), local)).ravel()
    for step in range(60):
        counts = np.exp(logs)
        sums = np.bincount(band, counts)
        gaps = np.log(floored.ravel() / sums)
        # Newton's method with the bands as constraints. Later steps keep the last factorisation.
        if step < 3:
            slopes = sparse.csc_matrix((counts / sums[band], (band, np.arange(len(band)))))
            ridge = 1e-8 * sparse.identity(len(logs))
            solve = splu(sparse.bmat([[curvature + ridge, slopes.T], [slopes, None]], format="csc")).solve
        elif np.abs(gaps).max() < _SETTLED:
            break
        logs += np.clip(solve(np.concatenate([pull - curvature @ logs, gaps]))[: len(logs)], -1, 1)
    spread = np.zeros((years, wide[-1]))
    spread[:, wide[0] :] = np.exp(logs).reshape(years, -1)
    spread[:, edges[-1] - 1] = spread[:, edges[-1] - 1 :].sum(axis=1)
    return scale_to_bands(spread[:, : edges[-1]], totals, edges)


def _force_of_mortality(ages: np.ndarray) -> np.ndarray:
    """A rough Gompertz curve. It shapes the open band at the top, where the totals say little."""
    return 0.1 * np.exp(0.095 * (ages - 85))


def _roughness(years: int, ages: np.ndarray) -> tuple:
    """Weighted differences of log counts that should be small, and the value that each should have."""
    from scipy import sparse

    def differences(size: int, order: int = 1) -> sparse.csr_matrix:
        return sparse.csr_matrix(np.diff(np.eye(size), order, axis=0))

    size, force = len(ages), _force_of_mortality(ages)
    by_age = sparse.kron(sparse.identity(years), differences(size, 2))
    terms = [(by_age, np.tile(-np.diff(force)[1:], years))]
    if years > 1:
        later, earlier = (sparse.kron(sparse.eye(years - 1, years, k), sparse.eye(size - 1, size, k)) for k in (1, 0))
        change, dying = later - earlier, np.tile(-force[1:], years - 1)
        # Separations make young cohorts change fast, so they are held to it less.
        firmness = np.interp(ages[2:], (20, 50), (1, 6))
        along_ages = sparse.kron(sparse.identity(years - 1), sparse.diags(firmness) @ differences(size - 1))
        along_years = 3 * sparse.kron(differences(years - 1), sparse.identity(size - 1))
        closed = sparse.diags(np.tile(0.5 * (ages[1:] >= _NO_SEPARATIONS), years - 1))
        terms += [(part @ change, part @ dying) for part in (along_ages, along_years, closed)]
    return sparse.vstack([matrix for matrix, _ in terms]).tocsr(), np.concatenate([wanted for _, wanted in terms])


def spread_vetpop(totals: np.ndarray, edges: np.ndarray, years: range) -> np.ndarray:
    """Totals by year, region, sex and band, as single ages for the positions `years`. Regions follow the nation."""
    nation = totals.sum(axis=1)
    pattern = np.stack([spread_cohorts(nation[:, sex], edges) for sex in range(totals.shape[2])], axis=1)
    return np.stack([spread_like(pattern[year], totals[year], edges) for year in years])


def edges_of(firsts: list[int], youngest: int, oldest: int) -> np.ndarray:
    """The edges of bands that start at `firsts`, kept within the ages that the model has."""
    inner = [age for age in sorted(firsts)[1:] if youngest < age <= oldest]
    return np.array([max(min(firsts), youngest), *inner, oldest + 1])
