import pytest

import microsim
from microsim import InputError
from microsim.errors import collect_notes
from microsim.scenario.doubts import doubt_keys
from microsim.scenario.keys import parse_assignment
from microsim.scenario.loading import changed, load_scenario, shipped_scenarios, to_toml


def write(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.toml").write_text(text)
    return folder / f"{next(iter(files))}.toml"


@pytest.mark.parametrize("name", shipped_scenarios())
def test_a_resolved_scenario_reads_back_the_same(name, tmp_path):
    scenario = load_scenario(name)
    assert load_scenario(write(tmp_path, resolved=to_toml(scenario))) == scenario


def test_a_schedule_leaves_the_base_in_force_before_it_starts(tmp_path):
    reform = load_scenario(
        write(tmp_path, reform='extends = "bellagos"\npolicy.eligibility_age = {2024 = 69, 2027 = 70}')
    )
    assert reform.name == "reform" and reform.description == ""
    assert reform.policy.eligibility_age == {2017: 65, 2024: 69, 2027: 70}
    assert changed(reform, {"policy.eligibility_age.2026": 67}).policy.eligibility_age == {2017: 65, 2024: 69, 2026: 67}
    assert changed(reform, {"policy.eligibility_age": 67}).policy.eligibility_age == 67
    assert reform.provenance["policy.eligibility_age"] == "chosen"
    assert changed(reform, {"calibration.population": "unset"}).calibration.population is None


def test_an_entry_that_replaces_a_whole_default_table_is_pointed_out():
    one = {"proxy.extra_low_income.45": 0.5}
    with collect_notes() as notes:
        doubt_keys(changed(load_scenario("veterans"), one))
        assert not notes
        doubt_keys(load_scenario("veterans", one))
    assert "proxy.extra_low_income replaces the whole of its default, so it has no entry for 18, 65, 85" in notes[0]


@pytest.mark.filterwarnings("ignore::microsim.errors.InputNote")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_survives_notepad(tmp_path, encoding):
    text = 'extends = "bellagos"\r\nname = "Réforme"\r\n[population]\r\nfile = "data\\new\\table.csv"\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    scenario = load_scenario(tmp_path / "s.toml")
    assert scenario.name == "Réforme" and scenario.population.file == tmp_path / "data/new/table.csv"


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": 'extends = "b.toml"', "b": 'extends = "a.toml"'}, r"circle \(a.toml -> b.toml -> a.toml\)"),
        ({f"s{n}": f'extends = "s{n + 1}.toml"' for n in range(40)}, "more than 32 deep"),
        ({"a": 'extends = "belagos"'}, "Did you mean 'bellagos'"),
        ({"a": "name = Reform"}, "not valid TOML.*line 1"),
        ({"a": "paths = 5"}, "no programme"),
        ({"a": 'extends = "bellagos"\nformat_version = 2'}, "Upgrade microsim"),
        (
            {"a": 'extends = "b.toml"', "b": 'extends = "bellagos"\npolicy.intrest = 0'},
            r"b.toml: unknown key.*'interest'",
        ),
        ({"a": 'extends = "bellagos"\neconomy = "mine.csv"'}, "economy.file"),
        ({"a": 'extends = "bellagos"\npaths = 2_000_000'}, "paths = 2000000.*1000000"),
        ({"a": 'extends = "bellagos"\npopulation.synthetic.size = 9_000_000_000'}, "limit.*GB of memory"),
    ],
)
def test_faults_are_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        microsim.check(write(tmp_path, **files))


@pytest.mark.parametrize(
    ("text", "value"),
    [("a=69", 69), ("a = {2020=0.1}", {"2020": 0.1}), ("a=prices", "prices"), ("a.file=2020", "2020")],
)
def test_set_reads_toml_or_plain_text(text, value):
    assert parse_assignment(text)[1] == value


def test_code_is_imported_only_when_allowed(country, tmp_path, command):
    (tmp_path / "mine.py").write_text(
        "import pathlib, microsim\npathlib.Path(__file__).with_name('imported').touch()\n"
        "class Raise(microsim.Process):\n    by: float\n    def step(self, model): model.people.income *= self.by\n"
    )
    scenario = country({"processes": [{"file": "mine.py", "use": "Raise", "parameters": {"by": 2}}]})
    assert "--allow-code" in command("run", scenario, "--out", tmp_path / "out", status=2)
    assert "not loaded" in command("check", scenario)
    assert not (tmp_path / "imported").exists()
    command("run", scenario, "--out", tmp_path / "out", "--allow-code")
    assert microsim.open_run(tmp_path / "out").metric("tax_base").loc[0, 2032] == 4 * 1.8e6
    command("report", tmp_path / "out")
    assert not (tmp_path / "out/inputs/imported").exists()


def test_list_and_init(tmp_path, command, small_samples):
    assert "bellagos-age-69" in command("list")
    command("init", "bellagos-recommended", tmp_path)
    copy, shipped = load_scenario(tmp_path / "scenario.toml"), load_scenario("bellagos-recommended")
    assert copy.policy == shipped.policy and copy.economy.file == tmp_path / "data/bellagos/economy.csv"
    assert "ready to run" in command("check", tmp_path / "scenario.toml")
    assert "left alone" in command("init", "bellagos", tmp_path, status=2)
