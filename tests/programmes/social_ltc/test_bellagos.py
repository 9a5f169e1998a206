"""The shipped scenario against the Bellagos report."""

import runpy

import numpy as np
import pandas as pd
import pytest

import microsim

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
FEW = {"paths": 25}


@pytest.fixture(scope="module")
def bellagos():
    return microsim.run("bellagos")


def test_2017_accounts_come_from_the_agents():
    run = microsim.run("bellagos", paths=1, overrides={"people_output.paths": [0], "people_output.years": [2017]})
    assert run.metric("revenue").loc[0, 2017] == pytest.approx(33_339_595_574, rel=1e-9)
    assert run.metric("expenses").loc[0, 2017] == pytest.approx(26_724_918_047, rel=1e-6)
    people = run.people
    with_children = people.groupby("household_id")["age"].transform("min") < 18
    assert len(people) == 20_797 and people["income"][with_children].sum() == pytest.approx(198_347_069)
    assert people["care"][people["claiming"]].value_counts(sort=False).tolist() == [0, 244, 139, 45, 24, 2, 5, 22, 191]
    assert people.groupby("household_id").size().max() <= 6


def test_means_follow_the_printed_trends_and_2028_is_in_deficit(bellagos, root):
    population = pd.read_csv(root / "data/bellagos/population_trend.csv", index_col="year")["total"]
    beneficiaries = pd.read_csv(root / "data/bellagos/care_trend.csv").groupby("year")["beneficiaries"].sum()
    assert np.allclose(bellagos.metric("population").mean()[1:], population, rtol=0.01)
    assert np.allclose(bellagos.metric("beneficiaries").mean(), beneficiaries, rtol=0.02)
    assert bellagos.metric("expenses")[2028].mean() == pytest.approx(72.67e9, rel=0.05)
    assert (bellagos.metric("surplus")[2028] < 0).mean() >= 0.99
    assert not bellagos.doubts


def test_each_kind_of_randomness_can_be_switched_off(bellagos):
    def spread(metric, **switches):
        overrides = {f"risk.{name}": value for name, value in switches.items()}
        return microsim.run("bellagos", overrides=overrides, **FEW).metric(metric)[2028].pipe(np.ptp)

    assert spread("expenses", sampling=False, macro=False) == 0
    assert spread("inflation", macro=False) == 0 < spread("deaths", macro=False)
    assert (
        spread("deaths", sampling=False)
        > 0
        == spread("deaths", sampling=False, off=["mortality", "pandemic", "care_incidence"])
    )


@pytest.mark.parametrize(
    ("name", "metric", "year", "low", "high"),
    [
        ("age-69", "beneficiaries", 2028, 0.7, 0.95),
        ("credits-10", "beneficiaries", 2028, 0.9, 0.995),
        ("tax-up", "revenue", 2028, 0.0135 / 0.0105, 0.012 / 0.009),
        ("caregiver", "benefits", 2028, 0.85, 0.95),
        ("pandemic", "deaths", 2020, 1.265, 1.335),
        ("longevity", "deaths", 2028, 0.8, 0.95),
        ("incidence-up", "beneficiaries", 2028, 1.04, 1.15),
        ("incidence-down", "beneficiaries", 2028, 0.85, 0.96),
        ("recession", "revenue", 2021, 0.88, 0.91),
        ("cost-inflation", "benefits", 2028, 1.02**11 - 1e-9, 1.02**11 + 1e-9),
    ],
)
def test_calibration_does_not_undo_a_reform_or_stress_that_is_run_alone(bellagos, name, metric, year, low, high):
    run = microsim.run(f"bellagos-{name}", **FEW)
    assert low < run.metric(metric)[year].mean() / bellagos.metric(metric)[year][: FEW["paths"]].mean() < high
    pd.testing.assert_frame_equal(run.alignment, bellagos.alignment)


def test_the_blend_is_half_simulated_and_half_trend():
    run = microsim.run("bellagos", overrides={"calibration.align_care": False, "risk.macro": False}, paths=100)
    simulated, blended = run.metric("simulated_benefits")[2028], run.metric("benefits")[2028]
    assert abs(simulated.mean() - 67.29e9) > 4 * simulated.sem()
    assert blended.mean() == pytest.approx((simulated.mean() + 67.29e9) / 2, abs=4 * simulated.sem())


def test_the_shipped_pyramid_and_matrix_are_what_their_script_derives(root):
    for name, table in runpy.run_path(root / "data/bellagos/derive.py")["derive"]().items():
        pd.testing.assert_frame_equal(table, pd.read_csv(root / "data/bellagos" / name), atol=5e-6, rtol=1e-4)


def test_a_large_sample_keeps_the_totals_and_any_number_of_jobs_gives_the_same_numbers():
    overrides = {"population.synthetic.size": 600_000, "final_year": 2019}
    one, two = (microsim.run("bellagos", overrides=overrides, paths=2, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.paths, two.paths, check_exact=True)
    assert one.metric("revenue").loc[0, 2017] == pytest.approx(33_339_595_574, rel=1e-9)
    assert one.metric("expenses").loc[0, 2017] == pytest.approx(26_724_918_047, rel=1e-3)
    assert one.metric("population").loc[0, 2019] == pytest.approx(80.66e6, rel=2e-3)
