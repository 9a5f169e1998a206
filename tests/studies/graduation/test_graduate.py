import json

import numpy as np
import pandas as pd
import pytest

from microsim import InputError, InputNote, Source, graduate
from microsim.running.folder import FORMAT_VERSION, MANIFEST
from microsim.studies.graduation.whittaker import whittaker_henderson

pytestmark = pytest.mark.filterwarnings("ignore::microsim.InputNote")

# Worked by hand: the one second difference is -0.2, and lambda 100 on weights of 100 takes 6/7 of it away.
THREE = pd.DataFrame({"age": [60, 61, 62], "exposure": 100.0, "actual": [10, 20, 10]})
THREE_GRADUATED = [0.1 + 0.2 / 7, 0.2 - 0.4 / 7, 0.1 + 0.2 / 7]


@pytest.fixture
def select():
    cells = pd.MultiIndex.from_product([range(50, 70), range(1, 6)], names=["issue_age", "policy_year"])
    cells = cells.to_frame(index=False).assign(exposure=500.0)
    return cells.assign(actual=np.random.default_rng(0).poisson(0.2 * np.exp(0.2 * (cells["issue_age"] - 50))))


def test_the_command_adds_graduated_to_the_columns_it_read(command, tmp_path):
    (tmp_path / "in.csv").write_text("Alter;exposure;actual\n60;100,0;10\n61;100,0;20\n62+;100,0;10\n")
    command("graduate", tmp_path / "in.csv", "--lambda", 100, "--out", tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert list(written) == ["Alter", "exposure", "actual", "graduated"]
    assert written["graduated"].tolist() == pytest.approx(THREE_GRADUATED)
    renamed = ("--read", "columns.age=Alter", "--axis", "age")
    command("graduate", tmp_path / "in.csv", "--lambda", 100, *renamed, "--out", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").equals(written.rename(columns={"Alter": "age"}))
    assert "would be lost" in command(
        "graduate", tmp_path / "in.csv", "--lambda", 1, "--out", tmp_path / "in.csv", status=2
    )


@pytest.mark.parametrize("ages", [[60, 65, 70], [62.5, 67.5, 72.5], [2, 1, 0]])
def test_the_step_of_an_axis_is_its_own(ages):
    assert graduate(THREE.assign(age=ages), lambdas=100)["graduated"].tolist() == pytest.approx(THREE_GRADUATED)


def test_lambdas_follow_the_columns_and_rows_keep_their_order(select):
    grids = (select[name].to_numpy().reshape(20, 5) for name in ("actual", "exposure"))
    expected = whittaker_henderson(*grids, [300, 7]).rates.ravel()
    shuffled = select.sample(frac=1, random_state=1)[["policy_year", "issue_age", "exposure", "actual"]]
    assert graduate(shuffled, lambdas=[7, 300])["graduated"].to_numpy() == pytest.approx(expected[shuffled.index])


def test_a_missing_row_is_a_cell_without_exposure(select):
    emptied = select.copy()
    emptied.loc[42, ["exposure", "actual"]] = 0
    filled = graduate(select.drop(42), lambdas="auto", fill=True)
    pd.testing.assert_frame_equal(filled, graduate(emptied, lambdas="auto"))
    assert ((filled["low"] < filled["graduated"]) & (filled["graduated"] < filled["high"])).all()
    assert len(graduate(select.drop(42), lambdas="auto")) == 99


def test_negative_rates_are_noted_and_the_floor_lifts_them_whichever_axis_is_first(select):
    with pytest.warns(InputNote, match="negative graduated rate"):
        graduate(select, lambdas=[5e5, 1e3])
    with pytest.warns(InputNote, match="The floor adds up to"):
        floored = graduate(select, lambdas=[5e5, 1e3], floor=0.75)
    grid = floored["graduated"].to_numpy().reshape(20, 5)
    assert (grid[:-1] >= 0.75 * grid[1:]).all() and (grid[:, 1:] >= 0.75 * grid[:, :-1]).all() and grid.min() > 0
    assert floored.attrs["fits"][0]["graduated events"] > select["actual"].sum()
    turned = graduate(select, axes="policy_year,issue_age", lambdas=[1e3, 5e5], floor=0.75)
    assert turned["graduated"].to_numpy() == pytest.approx(grid.ravel())


def test_groups_are_graduated_apart_and_one_without_events_has_its_overall_rate():
    both = pd.concat([THREE.assign(sex=1), THREE.assign(sex=2, actual=0)])
    assert graduate(both, lambdas=100)["graduated"].tolist() == pytest.approx([*THREE_GRADUATED, 0, 0, 0])
    with pytest.warns(InputNote, match="sex 2 cannot be graduated"):
        none = graduate(both, lambdas="auto")[3:]
    assert none["graduated"].tolist() == [0, 0, 0]
    assert none["high"].tolist() == pytest.approx([3.68888 / THREE["exposure"].sum()] * 3)
    with pytest.warns(InputNote, match="one overall rate"):
        few = graduate(both.assign(actual=[*THREE["actual"], 2, 0, 0]), lambdas="auto")[3:]
    assert few["graduated"].tolist() == pytest.approx([2 / THREE["exposure"].sum()] * 3)


def test_remarks_make_no_groups_and_decrements_are_never_added_up():
    remarked = graduate(THREE.assign(remark=[None, "checked", None]), lambdas=100)
    assert remarked["graduated"].tolist() == pytest.approx(THREE_GRADUATED)
    with pytest.warns(InputNote, match="too small to smooth in 3 cells"):
        graduate(THREE.assign(label=list("abc")), lambdas=100)
    both = pd.concat([THREE.assign(decrement="claim"), THREE.assign(decrement="death", actual=0)]).assign(sex="F")
    assert graduate(both, by="sex", lambdas=100)["graduated"].tolist() == pytest.approx([*THREE_GRADUATED, 0, 0, 0])


def test_naming_an_axis_adds_up_over_the_other(select):
    with pytest.warns(InputNote, match="added up over issue_age"):
        pooled = graduate(select, axes="policy_year", lambdas=0)
    assert pooled["graduated"].tolist() == pytest.approx(
        (select.groupby("policy_year")["actual"].mean() / 500).tolist()
    )


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (THREE, {"lambdas": -1}, "0 or more"),
        (THREE, {"lambdas": "nan"}, "0 or more"),
        (THREE, {"lambdas": [1, 2]}, "2 lambdas were given"),
        (THREE, {"lambdas": "auto", "method": "classic"}, "needs the Poisson method"),
        (THREE, {"floor": 75}, "from 0 to 1"),
        (THREE.assign(age=["60", "6l", "62"]), {}, "row 2: 6l"),
        (THREE.assign(age=[60, 61, 61]), {}, "repeats"),
        (THREE.assign(age=[60, 61, 62_000]), {}, "more than 2,000 points"),
        (THREE.assign(age=[60, 61, 63]), {"lambdas": 0}, "too small to fill"),
        (THREE.assign(lives=[104, 99, 97]), {}, "--axis age"),
        (THREE.assign(exposure=[1, -1, 1]), {}, "at least 0"),
        (THREE.drop(columns="age"), {}, "no axis"),
        (THREE.head(2).assign(exposure=0), {}, "needs exposure"),
    ],
)
def test_bad_input_is_refused(table, options, message):
    with pytest.raises(InputError, match=message):
        graduate(table, **{"lambdas": 1} | options)


def test_old_studies_with_different_kinds_of_exposure_are_not_joined(tmp_path):
    manifest = {"program": "actuarial-microsim", "format_version": FORMAT_VERSION, "finished": True, "kind": "study"}
    for exposure, sex in (("balducci", "F"), ("central", "M")):
        (folder := tmp_path / exposure).mkdir()
        THREE.assign(sex=sex).to_csv(folder / "rates.csv", index=False)
        (folder / MANIFEST).write_text(json.dumps(manifest | {"files": ["rates.csv"], "exposure": exposure}))
    both = Source(file=tmp_path / "balducci/rates.csv", also=[Source(file=tmp_path / "central/rates.csv")])
    with pytest.raises(InputError, match="balducci and central exposure"):
        graduate(both, lambdas=100)
