"""Derive the inputs that the VA report does not print, from the tables that it does.

Run it to write them again. The VetPop made here is a stand-in: its ages, sexes and states are assumed.
No step uses enrollment after September 2001, except to write the enrollees of 2002. The printed moves do.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from microsim.programmes.veterans.basis import joined
from microsim.programmes.veterans.inputs import AGE_BANDS, AGE_GROUPS, ENROLLEE_TYPES, UNSPLIT_LEVELS
from microsim.programmes.veterans.load import load_basis
from microsim.programmes.veterans.vetpop.ages import band_totals
from microsim.scenario.loading import load_scenario
from microsim.studies.enrollment.cells import age_group, month_number
from microsim.studies.enrollment.mortality.fitting import OFFICER_SHARE, monthly, twice_and_once
from microsim.studies.enrollment.rates.first_year import first_year_matrix, moved_ahead

HERE = Path(__file__).parent
AGES, YEARS, SEXES = np.arange(101), range(1999, 2024), ("F", "M")
EDGES = np.array([17, *range(25, 90, 5), 101])
PRINTED_LEVELS = ("1", *UNSPLIT_LEVELS[2:])
#: VA's own estimates of all veterans (VetPop2023).
HEADLINES = {2002: 25_734_829, 2023: 18_266_973}
#: Of the 619,160 in level 1, the report has 329,734 rated 70% or more, and 70% of 62,541 with no rating.
IN_1A = (329_734 + 0.7 * 62_541) / 619_160

# Assumed. Thousands at each age in 1999, with peaks for Vietnam, Korea and the Second World War.
SHAPE = (
    [17, 20, 25, 30, 37, 44, 48, 52, 56, 60, 64, 68, 72, 76, 80, 85, 90, 100],
    [0, 25, 170, 290, 380, 430, 520, 790, 600, 460, 490, 620, 570, 610, 360, 90, 22, 1],
)
WOMEN = ([20, 30, 45, 55, 70, 78, 100], [0.2, 0.15, 0.11, 0.035, 0.02, 0.04, 0.07])
SEPARATIONS = ([17, 19, 22, 26, 31, 37, 41, 46, 55, 60], [0, 3, 13, 9, 3, 1.3, 2.8, 1.2, 0.15, 0])
WOMEN_SEPARATING, IMPROVEMENT = 0.17, 0.01
#: The shares of veterans in disability statuses 1, 2 and 3.
STATUSES = (0.895, 0.09, 0.015)
#: How likely the young, the middle-aged and the old are to be enrolled, relative to each other.
TAKE_UP = {"1 to 5": (0.8, 1.0, 1.1), "6": (1.0, 1.0, 0.3), "7": (0.35, 0.6, 2.0)}
#: Rough thousands of veterans in 2000, grouped by the yearly drift of each area's share.
STATES = {
    0.012: "Arizona 560, Florida 1870, Georgia 770, Nevada 240, North Carolina 790, South Carolina 420, Texas 1750, "
    "Virginia 790, Alaska 70, Idaho 140",
    0.004: "Alabama 450, Colorado 450, Delaware 85, Hawaii 120, Montana 110, New Mexico 190, Oklahoma 380, "
    "Tennessee 560, Utah 160, Washington 670, Wyoming 60, Island Areas & Foreign 90",
    -0.002: "Arkansas 280, Indiana 590, Iowa 290, Kansas 270, Kentucky 380, Louisiana 390, Maine 150, Maryland 520, "
    "Minnesota 460, Mississippi 250, Missouri 590, Nebraska 170, New Hampshire 140, North Dakota 60, Oregon 390, "
    "South Dakota 80, Vermont 65, West Virginia 200, Wisconsin 510",
    -0.012: "California 2570, Connecticut 310, District of Columbia 45, Illinois 1000, Massachusetts 560, "
    "Michigan 910, New Jersey 670, New York 1360, Ohio 1140, Pennsylvania 1280, Puerto Rico 150, Rhode Island 100",
}
EMIGRATION = (0.025, 0.017, 0.015)
#: The report's factors for levels 1 to 4 and 5 to 7, and the VISNs of today that lie in each of its regions.
REGIONS = {
    (1.093, 1.125): (6, 7, 9, 16),
    (1.072, 1.078): (4, 5, 10, 15),
    (0.984, 1.051): (12, 17, 19, 20, 23),
    (0.908, 0.849): (1, 2, 8),
    (0.874, 0.798): (21, 22),
}


def write(name, frame, digits=None):
    frame.to_csv(HERE / name, index=False, float_format=digits and f"%.{digits}f", lineterminator="\n")


def long_table(values, name, **axes):
    return pd.Series(values.ravel(), pd.MultiIndex.from_product(axes.values(), names=axes), name=name).reset_index()


def printed_mortality():
    """Yearly rates by disability status, sex and age."""
    table = pd.read_csv(HERE / "vetpop_mortality.csv").set_index(["rank", "disability_status", "sex", "age"])["q"]
    q = (OFFICER_SHARE * table["officer"] + (1 - OFFICER_SHARE) * table["enlisted"]).unstack()
    return q[np.maximum(AGES, 17)].to_numpy().reshape(4, 2, -1)


def national_vetpop(separations):
    """By year, sex and age, with this many separations a year, scaled to the headline of 2002."""
    q, women = np.tensordot(STATUSES, printed_mortality()[:3], 1), np.interp(AGES, *WOMEN)
    joining = np.outer([WOMEN_SEPARATING, 1 - WOMEN_SEPARATING], np.interp(AGES, *SEPARATIONS))
    shape = np.convolve(np.interp(AGES, *SHAPE), [1 / 9, 2 / 9, 3 / 9, 2 / 9, 1 / 9], "same") * (AGES >= 17)

    def rolled(scale):
        years = [scale * shape * np.array([women, 1 - women])]
        for year in YEARS[1:]:
            aged = np.roll(years[-1], 1, axis=1)
            aged[:, -1], aged[:, 0] = aged[:, -1] + aged[:, 0], 0
            years.append(aged * (1 - q * (1 - IMPROVEMENT) ** (year - 1999)) + separations * joining / joining.sum())
        return np.array(years)

    return rolled(brentq(lambda scale: rolled(scale)[YEARS.index(2002)].sum() - HEADLINES[2002], 1, 1e4))


def write_vetpop_and_migration():
    separations = brentq(lambda count: national_vetpop(count)[-1].sum() - HEADLINES[2023], 1e4, 1e6)
    print(f"The headline figures need {separations:,.0f} separations a year.")
    areas = sorted((*each.rsplit(" ", 1), drift) for drift, names in STATES.items() for each in names.split(", "))
    names, sizes, drift = (np.array(column) for column in zip(*areas, strict=True))
    shares = sizes.astype(float) * np.exp(np.outer(np.array(YEARS) - 2000, drift))
    shares /= shares.sum(axis=1, keepdims=True)
    veterans = shares[:, :, None, None] * band_totals(national_vetpop(separations), EDGES)[:, None]
    table = long_table(
        veterans.round().astype(int), "veterans", year=YEARS, region=names, sex=SEXES, age_band=AGE_BANDS
    )
    write("vetpop_stand_in.csv", table.set_index(list(table)[:4])["veterans"].unstack("year").reset_index())
    # Destinations are such that enrollees drift between states as all veterans do.
    destinations = shares[YEARS.index(2012), :, None] * (1 + drift[:, None] / EMIGRATION)
    table = long_table(destinations / destinations.sum(axis=0), "destination_share", region=names, age_band=AGE_GROUPS)
    write("migration.csv", table.assign(emigration_rate=np.tile(EMIGRATION, len(names))), 6)


def experience():
    """By month and printed level: enrollees alive at its end, new enrollees, and the death rate."""
    table = pd.read_csv(HERE / "monthly_experience.csv", dtype={"priority": str}).pivot(
        index="month", columns="priority"
    )
    alive = table["exposed"] - table["deaths"]
    new = table["exposed"] - alive.shift()
    # Levels are reassigned each October, which hides that month's new enrollees.
    new[new.index.str.endswith("-10")] = np.nan
    return alive, new, table["deaths"] / table["exposed"]


def basis_of(year, enrollees):
    files = {"enrollees.file": HERE / enrollees, "mortality.basis": "study", "transitions": "unset"}
    files["enrollment_rates.file"] = HERE / "enrollment_rates.csv"
    return load_basis(load_scenario("veterans", {"base_year": year, "final_year": year + 1, **files}))


def veterans_by_level(basis):
    """The proxy by sex, age and unsplit level."""
    return (basis.opening_pool() + joined(basis.enrollees.sum(axis=-1))).sum(axis=0)


def enrollees_of(year):
    """The printed count of each level, spread over assumed ages, sexes and types."""
    alive, new, dying = experience()
    write("nobody.csv", pd.DataFrame({"priority": ["5"], "enrollees": [0]}))
    veterans = veterans_by_level(basis_of(year, "nobody.csv"))
    (HERE / "nobody.csv").unlink()
    september, tables = f"{year}-09", []
    for position, level in enumerate(UNSPLIT_LEVELS):
        printed, part = {"1a": ("1", IN_1A), "1b": ("1", 1 - IN_1A)}.get(level, (level, 1))
        take_up = np.array(TAKE_UP.get(level[0], TAKE_UP["1 to 5"]))[np.searchsorted([45, 65], AGES, "right")]
        likely = veterans[..., 6:].sum(axis=-1) if position >= 6 else veterans[..., position]
        shares = band_totals(likely * take_up, EDGES) / (likely * take_up).sum()
        count = alive.loc[september, printed]
        pre = min(alive.loc["1999-03", printed] * (1 - dying.loc["1999-04":september, printed]).prod() / count, 0.95)
        recent = min(12 * new.loc[f"{year - 1}-10" : september, printed].mean() / count / (1 - pre), 1)
        exact = round(count * part) * shares[..., None] * [pre, 1 - pre]
        whole = np.diff(exact.ravel().cumsum().round(), prepend=0).astype(int)
        table = long_table(whole, "enrollees", sex=SEXES, age_band=AGE_BANDS, enrollee_type=ENROLLEE_TYPES)
        table["recent"] = (table["enrollees"] * recent * (table["enrollee_type"] == "post")).round().astype(int)
        tables.append(table.assign(priority=level)[["priority", *table]])
    return pd.concat(tables).assign(year=year)


def write_enrollment_rates():
    """The mean monthly rate from April 2000 to August 2001, over the proxy's pool: by first level, and settled."""
    alive, new, _ = experience()
    pools = {}
    for year in (1999, 2000, 2001):
        write("enrollees_2001.csv", enrollees_of(year))
        basis = basis_of(year, "enrollees_2001.csv")
        levels = veterans_by_level(basis).sum(axis=(0, 1))
        pools[year] = np.array([levels[:2].sum(), *levels[2:6], *[levels[6:].sum()] * 3])
    # A level's new enrollees have the ages of its pool, and move by the printed matrix of their age group.
    ages = np.eye(len(AGE_GROUPS))[age_group(AGES)].T @ basis.opening_pool().sum(axis=(0, 1))
    ages = np.column_stack([ages[:, :2].sum(axis=1), ages[:, 2:]])
    moves = first_year_matrix(HERE / "transitions_shock.csv", [None], by_age=True)[0]
    new = new.loc["1999-10":"2001-08"]
    settled = new @ np.einsum("gl,glm->lm", ages / ages.sum(axis=0), moves)
    ahead = moved_ahead(new.fillna(0).to_numpy().T, settled.fillna(0).to_numpy().T, new.index.map(month_number).values)
    opening = alive.shift().loc[new.index]
    for name, joining, held in (("", new, opening), ("_settled", settled, opening + ahead.T)):
        rates = []
        for month in new.loc["2000-04":].dropna().index:
            year, gone = divmod(int(month[:4]) * 12 + int(month[5:]) - 10, 12)
            enrolled = held.loc[month].to_numpy().copy()
            enrolled[5:] = enrolled[5:].sum()
            veterans = pools[year] ** (1 - gone / 12) * pools[year + 1] ** (gone / 12)
            rates.append(joining.loc[month] / (veterans - enrolled))
        table = pd.DataFrame({"priority": PRINTED_LEVELS, "monthly_rate": np.mean(rates, 0)})
        write(f"enrollment_rates{name}.csv", table, 7)


def write_final_mortality():
    """The report's final basis, with the enrollees of September 2001 as the exposure."""
    basis, statuses = basis_of(2001, "enrollees_2001.csv"), monthly(printed_mortality())[..., None]
    exposed, q = joined(np.moveaxis(basis.enrollees.sum(axis=0), 2, -1)), np.moveaxis(basis.q[0], 2, -1)[..., :9].copy()
    q[..., :4] *= (exposed[..., :4].sum(axis=-1) * statuses[1]).sum() / (exposed * q)[..., :4].sum()
    poor, others = exposed[..., 5].sum(axis=(0, 2)), exposed[..., 7:].sum(axis=(0, 2, 3))
    twice, once = twice_and_once(statuses[0, ..., 0], poor, others)
    q[..., 4], q[..., 5], q[..., 6], q[..., 7:] = statuses[2], twice[..., None], statuses[0], once[..., None, None]
    by_level = q[:, 17:, :, 1:].transpose(3, 2, 0, 1)
    axes = {"priority": PRINTED_LEVELS, "enrollee_type": ENROLLEE_TYPES, "sex": SEXES, "age": AGES[17:]}
    write("mortality_final.csv", long_table(by_level, "monthly_q", **axes), 7)
    rows = [
        (visn, level, factors[level >= "5"])
        for factors, visns in REGIONS.items()
        for visn in visns
        for level in PRINTED_LEVELS
    ]
    write("mortality_by_visn.csv", pd.DataFrame(sorted(rows), columns=["region", "priority", "factor"]))


def write_shock():
    """The printed matrix for new enrollees. Its lost rows, 7c under 65, move 50% more than established ones."""
    table = pd.read_csv(HERE / "transitions_one_year.csv", dtype={"from_priority": str, "to_priority": str})
    lost = table.query("tenure == 'established' and from_priority == '7c' != to_priority and age_band != '65+'")
    shock = pd.concat([table.query("tenure == 'new'"), lost.assign(rate=1.5 * lost["rate"])])
    write("transitions_shock.csv", shock.drop(columns="tenure"), 4)


if __name__ == "__main__":
    write_shock()
    write_vetpop_and_migration()
    write_enrollment_rates()
    write_final_mortality()
    write("enrollees_2002.csv", enrollees_of(2002))
