"""Compensation records, worked by hand on three regions of 10,000 veterans each."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from microsim.api import estimate
from microsim.errors import InputError
from microsim.files.publishers.compensation import read_compensation
from microsim.programmes.veterans.load import load_basis
from microsim.scenario.loading import load_scenario
from microsim.studies.enrollment.disability.factors import regional_factors

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")

HEADER = (
    "FIPS code,State,County Name,Total: Disability Compensation Recipients,SCD rating: 0% to 20%,"
    "SCD rating: 30% to 40%,SCD rating: 50% to 60%,SCD rating: 70% to 90%,SCD rating: 100%,"
    "Age: 17-44,Age: 45-64,Age: 65 or older,Male,Female\n"
)
ROWS = (
    '1001,East,A,"1,000",400,300,200,60,40,200,300,500,800,200\n'
    "2001,West,B,2000,800,600,400,120,80,400,600,1000,1600,400\n"
    "0,Other Foreign Countries,C,3000,1200,900,600,180,120,600,900,1500,2400,600\n"
)
REGIONS = ["East", "West", "Island Areas & Foreign"]


@pytest.fixture
def folder(tmp_path):
    cells = pd.MultiIndex.from_product([[2002, 2003], REGIONS, ["F", "M"], ["17-44", "45-64", "65+"]])
    vetpop = pd.Series([1000, 600, 400, 1000, 3000, 4000] * 6, cells, name="veterans")
    vetpop.rename_axis(["year", "region", "sex", "age_band"]).to_csv(tmp_path / "vetpop.csv")
    enrollees = pd.DataFrame({"region": REGIONS, "priority": ["3", "2", "5"], "enrollees": [150, 700, 50], "recent": 0})
    enrollees.to_csv(tmp_path / "enrollees.csv", index=False)
    (tmp_path / "counties.csv").write_text(HEADER + ROWS)
    (tmp_path / "s.toml").write_text(
        'extends = "veterans"\nfinal_year = 2003\nmigration = "unset"\nvetpop.file = "vetpop.csv"\n'
        'enrollees.file = "enrollees.csv"\nproxy.disability.file = "out/disability.csv"\n'
        'proxy.known.file = "out/known.csv"\nproxy.regional_factors.file = "out/regional_factors.csv"\n'
    )
    return tmp_path


def derive(folder, source=None, **options):
    source = folder / "counties.csv" if source is None else source
    return estimate.disability(source, scenario=folder / "s.toml", **{"year": 2002} | options)


def test_the_projection_gets_back_the_recipients_of_each_region(folder, command):
    scenario, out = folder / "s.toml", folder / "out"
    command("estimate", "disability", folder / "counties.csv", "--scenario", scenario, "--year", 2002, "--out", out)
    factors = pd.read_csv(out / "regional_factors.csv").groupby("region")["factor"].mean()
    assert factors[REGIONS].tolist() == approx([0.5, 1, 1.5])
    known = pd.read_csv(out / "known.csv", dtype={"priority": str}).groupby(["region", "priority"])["veterans"].sum()
    assert [*known["East"], *known["West"]] == approx([100, 200, 300, 250, 200, 400, 0, 800])
    basis = load_basis(load_scenario(scenario))
    veterans = (basis.opening_pool()[..., :4] + basis.enrollees.sum(axis=-1)[..., :4]).sum(axis=(1, 2))
    # Level 2 is left out, since the West's surplus of enrollees there raises the nation's share.
    assert veterans[:2, [0, 1, 3]] == approx(np.outer([1, 3], [100, 200, 400]), rel=0.02)


def test_sexes_and_ages_keep_their_totals_and_the_veterans_own_pattern(folder):
    shares = derive(folder)["disability"].groupby(["sex", "age_band"], observed=True)["share"].sum().unstack()
    counts = shares.to_numpy() * 3 * np.array([[1000, 600, 400], [1000, 3000, 4000]])
    assert [*counts.sum(axis=1), *counts.sum(axis=0)] == approx([1200, 4800, 1200, 1800, 3000])
    assert (shares.loc["F"] / shares.loc["M"]).std() < 1e-9


def test_another_year_gives_no_known_veterans(folder):
    done = derive(folder, year=2003)
    assert set(done.tables) == {"disability", "regional_factors"} and "starts in 2002" in done.account


def test_hidden_counts_share_the_rest_of_their_row(folder):
    (folder / "counties.csv").write_text(HEADER + ROWS + "3001,East,D,40,10,<10,*,11,,,,20,,\n,East,Unknown" + "," * 11)
    read = read_compensation(folder / "counties.csv")
    assert read.by_rating[3] == approx([19 * 240 / 3240, 11, 19 * 1200 / 3240, 19 * 1800 / 3240, 10])
    assert read.by_sex[3:] == approx(np.array([[8, 32], [1, 4]]))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (ROWS + ROWS, "repeats an earlier county"),
        (ROWS.replace(",800,600", ",8000,600"), "far from the sum"),
        (ROWS.replace(",800,600", ",many,600"), "not a count"),
        ("9001,North,A,10,10,0,0,0,0,10,0,0,10,0\n", "no county or state is among"),
    ],
)
def test_a_bad_table_is_refused(folder, rows, message):
    (folder / "counties.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=message):
        derive(folder)


def test_a_total_row_is_never_counted(folder):
    (folder / "counties.csv").write_text(HEADER + ",,Nation,6000" + "," * 10 + "\n" + ROWS)
    with pytest.raises(InputError, match="the total of the other rows"):
        derive(folder)


def test_markets_set_the_number_and_visns_the_mix():
    actual, expected = np.array([[30, 10], [10, 30], [60, 20.0]]), np.full((3, 2), 20.0)
    factors = regional_factors(actual, expected, np.arange(3), np.array([0, 1, 1]), 1)
    assert factors == approx(np.array([[1.5, 0.5], [7 / 6, 5 / 6], [7 / 3, 5 / 3]]))
    # With 80 recipients of the 320 for full credibility, a ratio of 2 is half believed.
    assert regional_factors(actual, expected, np.arange(3), np.arange(3), 320)[2].mean() == approx(1.5)


def test_records_leave_out_enrollees_and_the_dead_and_put_users_first(folder):
    def people(ids, **columns):
        return pd.DataFrame({"person_id": list(ids), "birth_date": "1950-06-15", "sex": "M", "state": "East"} | columns)

    done = derive(
        folder,
        people("abcdef", percent_disabled=[10, 30, 50, 100, 70, 0]),
        records=people("a", priority="3", enrollment_date="2000-01-10", death_date=None),
        users=people("bg", priority=["5", "1"]),
        deaths=pd.DataFrame({"person_id": ["d", "e"], "death_date": ["2002-09-30", "2002-10-01"]}),
    )
    known = done["known"].query("veterans > 0")
    assert set(known["age_band"]) == {"50-54"}
    assert dict(zip(known["priority"], known["veterans"], strict=True)) == approx({"1a": 1.7, "1b": 1.3})
    assert done["regional_factors"]["recipients"].sum() == 4
    assert "probably a sample" in done.account and "2 regions have no recipients" in done.account
