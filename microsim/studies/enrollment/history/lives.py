"""A made-up history of enrollment, lived one veteran and one month at a time, with the faults of real records."""

from itertools import pairwise

import numpy as np
import pandas as pd

from microsim.studies.enrollment.history import made_up
from microsim.studies.enrollment.history.made_up import AGES, LEVELS, group_of

FIRST_YEAR, LAST_YEAR, VETPOP_TO = 1999, 2002, 2012
BAD_MONTH = np.datetime64("2001-04")
_BANDS = np.array([17, *range(25, 90, 5)])
_SHARED_POOL = LEVELS.index("6")
_NOT_YET = np.datetime64("NaT", "D")


def _pick(chances: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The column that each row's draw falls in, or the number of columns if it falls past them all."""
    return (draws[:, None] >= chances.cumsum(axis=-1)).sum(axis=-1)


class History:
    """`status_q` is monthly mortality by disability status (from 1), sex (F, M) and `AGES`."""

    def __init__(self, veterans: int, seed: int, status_q: np.ndarray) -> None:
        self.random = random = np.random.default_rng(seed)
        self.counties = made_up.counties()
        self.market = self.counties["market_number"].to_numpy()
        #: By sex, age and level, for a pre enrollee.
        self.monthly_q = np.moveaxis(status_q[np.array(made_up.STATUS) - 1], 0, -1) * made_up.MORTALITY
        self.shares = made_up.priority_shares(self.monthly_q * made_up.POST_MORTALITY)

        # The youngest have yet to leave the forces, and become veterans at their age of separation.
        ages = np.arange(5, 96)
        pyramid = np.interp(ages, (5, 30, 52, 62, 74, 85, 95), (0.5, 0.7, 1.6, 1.2, 1.4, 0.35, 0.02))
        self.age = random.choice(ages, veterans, p=pyramid / pyramid.sum())
        self.separation_age = random.uniform(19, 31, veterans)
        self.year_gone = 1.0
        last_birthday = (FIRST_YEAR - 1 - self.age - 1970).astype("datetime64[Y]") + np.timedelta64(3, "M")
        self.birth = last_birthday.astype("datetime64[D]") - random.integers(0, 365, veterans)
        self.sex = (random.random(veterans) > np.interp(self.age, (30, 65), (0.15, 0.04))).astype(int)
        self.county = random.choice(len(self.counties), veterans, p=self.counties["size"])
        self.level = _pick(self.shares[self.sex, self._age_place()][:, :-1], random.random(veterans))
        self.prior_user = (random.random(veterans) < 0.12) & (self.age + 1 >= self.separation_age)
        self.is_pre = np.zeros(veterans, bool)
        self.enrolled, self.died = np.full((2, veterans), _NOT_YET)
        self.enrolled_in = np.zeros(veterans, int)

        self.snapshots: list[pd.DataFrame] = []
        self.vetpop: list[pd.DataFrame] = []
        self.by_priority: list[pd.DataFrame] = []
        self._take_stock(FIRST_YEAR - 1)
        for year in range(FIRST_YEAR, VETPOP_TO + 1):
            self.age = self.age + 1
            if year <= LAST_YEAR:
                self._live(year)
            else:
                self._die(np.datetime64(f"{year}-09"), 1 - (1 - self._death_rates()) ** 12)
            self._take_stock(year)

    def _age_place(self) -> np.ndarray:
        return np.clip(self.age, AGES[0], AGES[-1]) - AGES[0]

    def _veterans(self) -> np.ndarray:
        return np.isnat(self.died) & (self.age + self.year_gone >= self.separation_age)

    def _death_rates(self) -> np.ndarray:
        rates = self.monthly_q[self.sex, self._age_place(), self.level]
        return (
            rates
            * np.where(self.is_pre, 1, made_up.POST_MORTALITY)
            * made_up.VISN_MORTALITY[self.market[self.county] // 2]
        )

    def _die(self, month: np.datetime64, rates: np.ndarray) -> None:
        dying = self._veterans() & (self.random.random(len(rates)) < rates)
        day = month.astype("datetime64[D]") + self.random.integers(0, 28, dying.sum())
        self.died[dying] = np.fmax(day, self.enrolled[dying])

    def _live(self, year: int) -> None:
        random, group = self.random, group_of(self.age)
        members = np.flatnonzero(self._veterans() & (self.enrolled_in > 0))
        matrices = np.array([made_up.one_year_matrix(new) for new in (False, True)])
        chances = matrices[(self.enrolled_in[members] == year - 1).astype(int), self.level[members]]
        self.level[members] = _pick(chances[:, :-1], random.random(len(members)))
        leaving = made_up.EMIGRATION[self.market[self.county[members]], group[members]]
        movers = members[random.random(len(members)) < leaving]
        self.county[movers] = random.choice(len(self.counties), len(movers), p=self.destinations())

        by_level = made_up.ENROLLMENT.copy()
        split = (by_level[_SHARED_POOL:] / by_level[_SHARED_POOL:].sum(axis=0)).T
        by_level[_SHARED_POOL:] = by_level[_SHARED_POOL:].sum(axis=0)
        usual = by_level[self.level, group] * made_up.MARKET_ENROLLMENT[self.market[self.county]]
        for gone, month in enumerate(np.arange(f"{year - 1}-10", f"{year}-10", dtype="datetime64[M]")):
            self.year_gone = gone / 12
            # Those who already used VA's care rush to enroll in the first half year.
            rush = self.prior_user & (month < np.datetime64("1999-04"))
            joins = self._veterans() & (self.enrolled_in == 0) & (random.random(len(rush)) < np.where(rush, 0.3, usual))
            self.enrolled[joins] = month.astype("datetime64[D]") + random.integers(0, 28, joins.sum())
            self.enrolled_in[joins], self.is_pre[joins] = year, rush[joins]
            shared = joins & (self.level >= _SHARED_POOL)
            self.level[shared] = _SHARED_POOL + _pick(split[group[shared], :-1], random.random(shared.sum()))
            self._die(month, self._death_rates())
        self.year_gone = 1.0

    def destinations(self) -> np.ndarray:
        pull = self.counties["size"].to_numpy() * made_up.MARKET_PULL[self.market]
        return pull / pull.sum()

    def _take_stock(self, year: int) -> None:
        alive = self._veterans()

        def count(**axes: tuple[np.ndarray, list[str]]) -> pd.DataFrame:
            axes = {"county": (self.county, list(self.counties["county"]))} | axes
            index = pd.MultiIndex.from_product([labels for _, labels in axes.values()], names=list(axes))
            flat = np.ravel_multi_index(
                [at[alive] for at, _ in axes.values()], [len(each) for _, each in axes.values()]
            )
            return pd.DataFrame(
                {"year": year, "veterans": np.bincount(flat, minlength=len(index))}, index
            ).reset_index()

        bands = [*(f"{first}-{after - 1}" for first, after in pairwise(_BANDS)), "85+"]
        band = np.searchsorted(_BANDS, self.age, side="right") - 1
        self.vetpop.append(count(sex=(self.sex, ["F", "M"]), age_band=(band, bands)))
        if year <= LAST_YEAR:
            groups = (np.digitize(self.age, (44, 45, 64, 65)), ["0-43", "44", "45-63", "64", "65+"])
            self.by_priority.append(count(age_band=groups, priority=(self.level, list(LEVELS))))
            who = np.flatnonzero(alive & (self.enrolled_in > 0))
            self.snapshots.append(
                pd.DataFrame({"person": who, "year": year, "level": self.level[who], "place": self.county[who]})
            )

    def master_file(self, faults: bool) -> pd.DataFrame:
        random = self.random
        died = np.where(self.died < np.datetime64(f"{LAST_YEAR}-10-01"), self.died, _NOT_YET)
        listed = self.enrolled_in > 0
        if faults:
            listed &= ~((died.astype("datetime64[M]") == BAD_MONTH) & (random.random(len(died)) < 0.7))
        who = np.flatnonzero(listed)
        level, died, count = self.level[who], died[who], len(who)
        percent = np.array([70.0, 50, 30, 10, 0, 0, 0, 0, 0])[level] + 10 * random.integers(0, 2, count) * (level < 4)
        # Each of two registers misses some deaths, or has them late, but never both for the same death.
        register, late = random.integers(0, 6, count), died + random.integers(1, 60, count)
        records = pd.DataFrame(
            {
                "person_id": _ids(who),
                "priority": np.array(["1", "1", *LEVELS[2:]])[level],
                "percent_disabled": pd.array(np.where(random.random(count) < 0.1, np.nan, percent), "Int64"),
                "birth_date": self.birth[who],
                "sex": np.array(["F", "M"])[self.sex[who]],
                "county": self.counties["county"].to_numpy()[self.county[who]],
                "death_date": np.select([register == 0, register == 1], [_NOT_YET, late], died),
                "second_death_date": np.select([register == 2, register == 3], [_NOT_YET, late], died),
                "enrollee_type": np.where(self.prior_user[who], "pre", "post"),
                "enrollment_date": self.enrolled[who],
            }
        )
        if faults:
            spoiled = random.choice(count, (4, max(1, count // 10_000)), replace=False)
            records.loc[spoiled[0], "county"] = "99999"
            records.loc[spoiled[1], "sex"] = None
            records.loc[spoiled[2], "birth_date"] = pd.Timestamp("1850-01-01")
            records.loc[spoiled[3], "death_date"] = pd.Timestamp("1997-06-30")
        return records

    def snapshot_file(self, faults: bool) -> pd.DataFrame:
        rows = pd.concat(self.snapshots, ignore_index=True)
        if faults:
            # A few have a second address on file in one year (a bounce-back) or in every other year (a zig-zag).
            chance, elsewhere = self.random.random(len(self.age)), self.random.permutation(self.county)
            mine, year = chance[rows["person"]], rows["year"]
            throughout = rows.groupby("person")["year"].transform("size") == LAST_YEAR - FIRST_YEAR + 1
            wrong = throughout & (((mine < 0.02) & (year == 2001)) | ((mine > 0.99) & (year % 2 == 0)))
            rows["place"] = np.where(wrong, elsewhere[rows["person"]], rows["place"])
        return pd.DataFrame(
            {
                "person_id": _ids(rows["person"].to_numpy()),
                "year": rows["year"],
                "priority": pd.Categorical.from_codes(rows["level"], LEVELS),
                "county": pd.Categorical.from_codes(rows["place"], self.counties["county"]),
            }
        )


def _ids(people: np.ndarray) -> np.ndarray:
    return 100_000_000 + people
