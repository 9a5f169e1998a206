import numpy as np
import pytest

import microsim
from microsim.scenario.loading import load_scenario
from microsim.scenario.provenance import placeholders
from validation._made_country import thousands, write_prospects

pytestmark = pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")


@pytest.fixture
def wpp(tmp_path):
    return write_prospects(tmp_path / "wpp", 'Côte d"Ici', 2040)


def test_a_stationary_population_stays_so_without_alignment(wpp, tmp_path):
    unaligned = {"calibration.population": "unset", "calibration.copies": 1, "population.synthetic.samples": 4}
    with microsim.strict():
        scenario = microsim.country("ici", wpp, tmp_path / "out")
        run = microsim.run(
            scenario, paths=16, jobs=1, overrides=unaligned | {"risk.macro": False, "risk.population_scale": False}
        )
    young, old, oldest = 1000 * sum(thousands(sex, [0, 20, 80]) for sex in "FM")
    known = {"population": young + old + oldest, "population_under_20": young, "population_80_plus": oldest}
    for name, expected in known.items():
        found = run.metric(name)[2040]
        assert found.mean() == pytest.approx(expected, abs=3.5 * found.std() / np.sqrt(len(found)))
    assert run.name == 'Côte d"Ici'
    assert "still placeholders" in run.verdict
    assert "care.prevalence" in run.verdict


def test_a_placeholder_leaves_the_list_when_it_is_edited(wpp, tmp_path):
    file = microsim.country("1", wpp, tmp_path / "out")
    before = placeholders(load_scenario(file).provenance)
    file.write_text(file.read_text("utf-8").replace("inflation = 0.02", "inflation = 0.03"), "utf-8")
    (file.parent / "data/payouts.csv").write_text("year,care,monthly_payout\n2020,home,1\n2020,facility,2")
    after = load_scenario(file, {"calibration.employment.file": "jobs.csv"}).provenance
    assert set(before) - set(placeholders(after)) == {"economy.inflation", "accounts.payouts", "calibration.employment"}


@pytest.mark.parametrize(
    ("name", "message"),
    [("Elsewhere", "North Elsewhere (2); South Elsewhere (3)"), ("north elsewere", "Did you mean 'North Elsewhere'")],
)
def test_an_unclear_name_is_refused(wpp, tmp_path, command, name, message):
    assert message in command("country", name, "--wpp", wpp, "--out", tmp_path / "out", status=2)
    assert not (tmp_path / "out").exists()


def test_missing_files_are_named_and_nothing_is_replaced(wpp, tmp_path, command):
    arguments = ("country", "North Elsewhere", "--wpp", wpp, "--out", tmp_path / "out")
    assert "2020 to 2040" in command(*arguments)
    assert "already exists" in command(*arguments, status=2)
    (wpp / "mxM.txt").unlink()
    assert "lacks mxM.txt" in command(*arguments, status=2)
