"""Each of the report's rules, on maps small enough to work by hand. The real counties are tested apart."""

import pandas as pd

from microsim.studies.enrollment.sectors.rules import Limits, consolidate


def strip(*counties):
    """Counties a, b, c... in a row, each given as its enrollees or as a dict of columns."""
    plain = {"submarket": "S", "veterans": 0, "zip_cluster": False, "facility": "", "puma": "", "override": ""}
    rows = [plain | (county if isinstance(county, dict) else {"enrollees": county}) for county in counties]
    names = "abcdefghijklmnop"[: len(rows)]
    borders = {name: frozenset(names[max(at - 1, 0) : at + 2]) - {name} for at, name in enumerate(names)}
    return pd.DataFrame(rows, index=list(names)), borders


def county(enrollees, **columns):
    return {"enrollees": enrollees, **columns}


def sectors(counties, borders):
    placed, cases = consolidate(counties, borders, Limits())
    return sorted("".join(group.index) for _, group in placed.groupby("region")), list(cases["case"])


def test_a_sector_never_crosses_a_submarket():
    found, cases = sectors(*strip(4000, 4000, county(100, submarket="T")))
    assert found == ["ab", "c"]
    assert cases == ["is under the least size"]


def test_large_counties_are_apart_by_either_count():
    assert sectors(*strip(7501, county(10, veterans=30_001), 7500, 7500)) == (["a", "b", "cd"], [])


def test_small_counties_are_enough_by_either_count():
    assert sectors(*strip(8000, 3000, 3000))[0] == ["a", "bc"]
    assert sectors(*strip(8000, county(10, veterans=25_000)))[0] == ["a", "b"]


def test_too_few_small_counties_join_the_large_one_they_touch():
    assert sectors(*strip(1000, 1000, 9000, 8000, 3999)) == (["abc", "de"], [])


def test_a_small_county_prefers_a_large_one_of_its_own_facility():
    found, _ = sectors(*strip(county(8000, facility="x"), county(100, facility="y"), county(9000, facility="y")))
    assert found == ["a", "bc"]


def test_a_county_cut_off_by_a_large_one_joins_it_and_is_listed():
    found, cases = sectors(*strip(500, 9000, 4000, 4000))
    assert found == ["ab", "cd"]
    assert "cut off" in cases[0]


def test_zip_cluster_counties_stay_alone_whatever_that_leaves():
    found, cases = sectors(*strip(county(50, zip_cluster=True), 300, 300))
    assert found == ["a", "bc"]
    assert cases == ["is under the least size"]


def test_facilities_are_kept_apart_unless_one_is_too_small():
    x, y, z = (county(3000, facility=name) for name in "xyz")
    counties, borders = strip(x, x, y, y, z)
    assert sectors(counties, borders) == (["ab", "cde"], [])
    assert consolidate(counties, borders, Limits())[0].loc["e", "sector_facility"] == "y"


def test_over_18000_is_cut_toward_12000():
    assert sectors(*strip(*[3000] * 6))[0] == ["abcdef"]
    assert sectors(*strip(*[3000] * 12))[0] == ["abcd", "efgh", "ijkl"]


def test_cuts_follow_pumas():
    found, _ = sectors(*strip(*[county(3000, puma=puma) for puma in "11122222"]))
    assert found == ["abc", "defgh"]


def test_a_puma_that_is_too_big_is_cut_and_listed():
    found, cases = sectors(*strip(*[county(3000, puma="1")] * 8))
    assert found == ["abcd", "efgh"]
    assert len(cases) == 2 and "PUMA 1" in cases[0]


def test_a_map_that_allows_no_cut_is_listed():
    counties, _ = strip(*[5000] * 4)
    star = {"a": frozenset("bcd")} | dict.fromkeys("bcd", frozenset("a"))
    assert sectors(counties, star) == (["abcd"], ["is over the greatest size"])


def test_an_island_joins_the_mainland_and_is_listed():
    counties, borders = strip(4000, 4000, 100)
    borders |= {"b": frozenset("a"), "c": frozenset()}
    assert sectors(counties, borders) == (["abc"], ["is in 2 parts that do not touch"])


def test_overrides_win_and_what_they_break_is_listed():
    counties, borders = strip(8000, county(3000, override="S-A"), 3000, county(9000, override="Mine"))
    placed, cases = consolidate(counties, borders, Limits())
    assert list(placed["region"]) == ["S-A", "S-A", "S-B", "Mine"]
    assert cases.to_numpy().tolist() == [["S-B", "c", "is under the least size"]]
