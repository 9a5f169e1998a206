"""Reading and checking a scenario's files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.engine.columns import SEXES
from microsim.errors import InputError, collect_notes, doubt, note, pass_on
from microsim.files.tables.source import Source
from microsim.files.tables.table import Table
from microsim.programmes.veterans import inputs
from microsim.programmes.veterans.basis import UNSPLIT_OF, Basis, level_shares
from microsim.programmes.veterans.events.rules import HIGHEST_RATE, POST
from microsim.programmes.veterans.grids import count_grid, rate_grid, read_cells
from microsim.programmes.veterans.inputs import ENROLLEE_TYPES, LEVELS, OLDEST, UNSPLIT_LEVELS, YOUNGEST
from microsim.programmes.veterans.level_moves import read_level_moves, with_level_8
from microsim.programmes.veterans.scenario import EnrollmentScenario
from microsim.programmes.veterans.vetpop.proxy import DISABLED, LEVEL_5, LEVEL_6, Proxy, level_of_rating
from microsim.programmes.veterans.vetpop.reading import load_vetpop
from microsim.words import some_of

_COUNTED_LEVELS = {"priority": (*LEVELS, "1")}


#: The last basis that was read, and its notes. A reform, its baseline and each trial of `solve` share one.
_last_read: dict[str, tuple[Basis, list[str]]] = {}


def load_basis(scenario: EnrollmentScenario) -> Basis:
    values = scenario.baseline().model_dump(exclude={"mode", "agents"})
    key = json.dumps(values, default=_file_version)
    found = _last_read.get(key)
    if found is None:
        _last_read.clear()
        with collect_notes() as notes:
            found = _last_read[key] = (_read_basis(scenario), notes)
    pass_on(found[1])
    return found[0]


def _file_version(path: Path) -> object:
    status = path.stat() if path.is_file() else None
    return str(path.resolve()), status and (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _read_basis(scenario: EnrollmentScenario) -> Basis:
    years, settings = scenario.years, scenario.proxy
    regions, veterans, edges = load_vetpop(scenario.vetpop, years, scenario.sectors, scenario.vetpop_profile)
    cells = veterans.shape[1:]
    if not veterans[0].any():
        raise InputError(f"{scenario.vetpop.file} has no veterans in {years[0]}. Check base_year.")
    in_7 = np.ones((1, *cells[1:]))
    if scenario.means_test:
        in_7 = rate_grid(read_cells(scenario.means_test, inputs.MEANS_TEST, regions), "priority_7_share", regions)
    shares = level_shares(in_7)
    disabled = _disabled(settings.disability, years, regions)
    enrollees, recent = _enrollees(scenario, regions, veterans[0], disabled[0], shares)
    rates = _enrollment_rates(scenario.enrollment_rates, regions)
    known = enrollees.sum(axis=-1)[..., :DISABLED]
    if settings.known:
        table = read_cells(settings.known, inputs.KNOWN_VETERANS, regions)
        table.refuse(~table.frame["priority"].isin(["1", *LEVELS[:DISABLED]]), "priority", "use only levels 1 to 3.")
        _check_year(table, scenario.base_year, "known veterans", "proxy.known")
        counts = count_grid(table, "veterans", regions, _COUNTED_LEVELS, veterans[0])
        known = known + _split_level_1(counts[..., None], disabled[0])[..., :DISABLED, 0]
    proxy = Proxy.fit(
        veterans[0],
        known=known,
        disabled=disabled,
        regional_factors=_regional_factors(settings.regional_factors, regions, LEVELS[:DISABLED]),
        level_4=(settings.level_4_share, settings.level_4_oldest_share),
        low_income=rate_grid(read_cells(settings.low_income, inputs.LOW_INCOME, regions), "share", regions),
        extra_low_income=settings.extra_low_income,
        enrollment_rates=rates,
    )
    return Basis(
        regions=regions,
        veterans=veterans,
        edges=edges,
        enrollees=enrollees,
        recent=recent,
        enrollment_rates=np.broadcast_to(rates, (*cells, len(UNSPLIT_LEVELS))).copy(),
        level_shares=np.broadcast_to(shares, (*cells, len(LEVELS))).copy(),
        q=_mortality(scenario, regions),
        regional_mortality=_regional_factors(scenario.mortality.regional_factors, regions, LEVELS),
        proxy=proxy,
        long_term=_transitions(scenario.transitions.long_term, regions, shares),
        shock=_transitions(scenario.transitions.shock, regions, shares),
        migration=_migration(scenario.migration, regions) if scenario.migration else None,
    )


def _disabled(source: Source, years: range, regions: list[str]) -> np.ndarray:
    """Shares of all veterans in levels 1a to 3, by year, sex, age and level."""
    table = read_cells(source, inputs.DISABILITY, regions)
    if "year" in table.frame and (missing := sorted(set(years) - set(table.frame["year"]))):
        raise InputError(f"{table.place} has no shares for {some_of(missing)}. Add those years.")
    ratings = sorted(table.frame["percent_disabled"].unique())
    shares = rate_grid(table, "share", regions, {"year": years, "percent_disabled": ratings})[0]
    if (shares.sum(axis=-1) > 1 + inputs.ROUNDING).any():
        raise InputError(
            f"{table.place}: the shares of one sex and age sum to more than 1. Give shares of all veterans."
        )
    return np.moveaxis(shares @ (level_of_rating(np.array(ratings))[:, None] == np.arange(DISABLED)), 2, 0)


def _split_level_1(counts: np.ndarray, disabled: np.ndarray) -> np.ndarray:
    """Counts whose last level is "1", which is shared between 1a and 1b. There is one axis after the level."""
    in_1a = ratio(disabled[..., 0], disabled[..., :2].sum(axis=-1), 0.5)[..., None]
    split = counts[..., :-1, :].copy()
    split[..., 0, :] += counts[..., -1, :] * in_1a
    split[..., 1, :] += counts[..., -1, :] * (1 - in_1a)
    return split


def _check_year(table: Table, base_year: int, what: str, key: str) -> None:
    if "year" not in table.frame:
        return
    years = table.frame["year"]
    year = years.iloc[0]
    table.refuse(years != year, "year", f"not {year}, as in the first row. Keep only the base year's rows.")
    if year != base_year:
        note(
            f"{table.place} counts the {what} of {year}, but they stand here for those of {base_year}. "
            f"Set {key}.file to that year's counts."
        )


def _enrollees(
    scenario: EnrollmentScenario, regions: list[str], veterans: np.ndarray, disabled: np.ndarray, shares: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    table = read_cells(scenario.enrollees, inputs.ENROLLEES, regions)
    frame = table.frame
    _check_year(table, scenario.base_year, "enrollees", "enrollees")
    if "recent" not in frame and scenario.transitions.shock:
        note(f"{table.place} has no column 'recent', so transitions.shock moves nobody.")
    defaults = {"recent": 0.0, "enrollee_type": ENROLLEE_TYPES[POST]}
    table = replace(table, frame=frame.assign(**{name: value for name, value in defaults.items() if name not in frame}))
    table.refuse(table.frame["recent"] > frame["enrollees"], "recent", "more than the row's enrollees. Correct it.")
    if frame["enrollees"].sum() > veterans.sum():
        raise InputError(
            f"{table.place} has {frame['enrollees'].sum():,.0f} enrollees, but VetPop has only {veterans.sum():,.0f} "
            f"veterans in {scenario.base_year}. Check that both cover the same area, in the same units."
        )

    def counts(column: str) -> np.ndarray:
        axes = {**_COUNTED_LEVELS, "enrollee_type": ENROLLEE_TYPES}
        found = _split_level_1(count_grid(table, column, regions, axes, veterans), disabled)
        return found if frame["priority"].isin(LEVELS[-2:]).any() else found[..., UNSPLIT_OF, :] * shares[..., None]

    return counts("enrollees"), counts("recent")


def _enrollment_rates(source: Source, regions: list[str]) -> np.ndarray:
    table = read_cells(source, inputs.ENROLLMENT_RATES, regions)
    rates = rate_grid(table, "monthly_rate", regions, {"priority": UNSPLIT_LEVELS})
    if (rates[..., LEVEL_6:].sum(axis=-1) > 1).any():
        raise InputError(f"{table.place}: levels 6, 7a and 7c share a pool, so their rates must sum to 1 or less.")
    return rates


def _mortality(scenario: EnrollmentScenario, regions: list[str]) -> np.ndarray:
    settings = scenario.mortality
    source = getattr(settings, settings.basis)
    if source is None:
        raise InputError(f"mortality.basis is '{settings.basis}', so mortality.{settings.basis}.file is needed.")
    table = read_cells(source, inputs.MORTALITY, regions)
    table.refuse(table.frame["monthly_q"] > HIGHEST_RATE, "monthly_q", "too high for a month. Give monthly rates.")
    q = rate_grid(table, "monthly_q", regions, {"priority": LEVELS, "enrollee_type": ENROLLEE_TYPES})[0]
    if q[:, 70].min() > 0.008 and q[:, 70].min() > 2 * q[:, 40].min():
        doubt(
            f"{table.place}: every rate at age 70 is above 0.008, as yearly rates would be. They are used as monthly. "
            "Give monthly rates.",
            about="monthly_q",
        )
    kept = np.ones((*q.shape[:3], 1))
    if settings.improvement:
        table = read_cells(settings.improvement, inputs.MORTALITY_IMPROVEMENT, regions)
        kept[:, :, LEVEL_5:] -= rate_grid(table, "improvement", regions)[0, :, :, None, None]
    return np.stack([q * kept**year for year in range(len(scenario.years))])


def _regional_factors(source: Source | None, regions: list[str], levels: tuple[str, ...]) -> np.ndarray:
    if source is None:
        return np.ones((len(regions), len(levels)))
    table = read_cells(source, inputs.REGIONAL_FACTORS, regions)
    return rate_grid(table, "factor", regions, {"priority": levels})[:, 0, 0].copy()


def _transitions(source: Source | None, regions: list[str], shares: np.ndarray) -> np.ndarray | None:
    return None if source is None else with_level_8(read_level_moves(source, regions), shares)


def _migration(source: Source, regions: list[str]) -> tuple[np.ndarray, np.ndarray]:
    table = read_cells(source, inputs.MIGRATION, regions)
    leaving, shares = (rate_grid(table, name, regions) for name in ("emigration_rate", "destination_share"))
    total = shares.sum(axis=0)
    wrong = (abs(total - 1) > inputs.ROUNDING) & leaving.any(axis=0)
    if len(faults := np.argwhere(wrong[:, YOUNGEST : OLDEST + 1])):
        sex, age = faults[0] + (0, YOUNGEST)
        raise InputError(
            f"{table.place}: destination shares sum to {total[sex, age]:.3f} for sex {SEXES[sex]} at age {age}. "
            "Make them sum to 1."
        )
    return leaving, ratio(shares, total, 1 / len(regions))
