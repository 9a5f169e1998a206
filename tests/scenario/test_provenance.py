import shutil

import pytest

import microsim
from microsim import InputError
from microsim.scenario.keys import parse_assignment
from microsim.scenario.loading import changed, load_scenario, read_toml, to_toml


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


def test_an_edit_to_a_copy_is_marked_as_changed(tmp_path):
    path, shipped = microsim.init("bellagos-age-69", tmp_path), load_scenario("bellagos-age-69")
    edit(load_scenario(path).economy.file, b"\n", b"\r\n")
    assert load_scenario(path).provenance == shipped.provenance
    assert shipped.provenance_of("mortality.file") == shipped.provenance_of("policy.interest") == "published"
    edit(load_scenario(path).mortality.file, b"0.00", b"0.01")
    edit(tmp_path / "bellagos.toml", b"interest = 0.03", b"interest = 0.02")
    edited = load_scenario(path)
    assert edited.provenance == shipped.provenance | {"mortality.file": "changed", "policy.interest": "changed"}
    (tmp_path / "stored.toml").write_text(to_toml(edited))
    assert load_scenario(tmp_path / "stored.toml").provenance == edited.provenance
    shutil.rmtree(tmp_path / "data/as-shipped")
    with pytest.raises(InputError, match="delete that line"):
        load_scenario(path)


def test_a_file_counts_by_its_contents_and_not_its_name(tmp_path):
    shipped = load_scenario("bellagos")
    renamed, namesake = tmp_path / "mine.csv", tmp_path / shipped.mortality.file.name
    for copy in (renamed, namesake):
        shutil.copyfile(shipped.mortality.file, copy)
    edit(namesake, b"0.00", b"0.01")
    marks = [changed(shipped, {"mortality.file": each}).provenance_of("mortality.file") for each in (renamed, namesake)]
    assert marks == ["published", "chosen"]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"\\\\server\\share\\a.csv", r"\\server\share\a.csv"),
        (r"donn\u00e9es.csv", "données.csv"),
        (r"say \"hi\".csv", 'say "hi".csv'),
        (r"data\new\table.csv", r"data\new\table.csv"),
        (r"C:\users\donn\u00e9es.csv", r"C:\users\données.csv"),
        (r"\\server\share\a.csv", r"\\server\share\a.csv"),
    ],
)
def test_a_path_is_toml_unless_it_was_pasted_from_windows(tmp_path, written, meant):
    for other in ("plain.csv", r"old\people.csv"):
        (tmp_path / "s.toml").write_text(f'name = "a\\tb"\na.file = "{written}"\nb = [{{file = "{other}"}}]')
        assert read_toml(tmp_path / "s.toml") == {"name": "a\tb", "a": {"file": meant}, "b": [{"file": other}]}
    assert parse_assignment(f'a.file="{written}"')[1] == meant


@pytest.mark.parametrize(
    ("base", "reform", "options", "place"),
    [
        ("policy.interest = {2030 = 7}", "policy.interest = {2033 = 0}", [], "base.toml"),
        ("policy.interest = {2030 = 0}", "policy.interest = {2033 = 7}", [], "reform.toml"),
        ("final_year = 2001", "seed = 2", [], "base.toml"),
        ("", "seed = 2", ["--set", "final_year=2001"], "--set"),
        ("", "paths = 2", ["--paths", 0], "--paths"),
        ("policy.income_cap = 5\npolicy.income_floor = 9", "policy.interest = 0", [], "base.toml"),
        ("policy.income_cap = 5", "", ["--set", "policy.income_floor=9"], "--set"),
    ],
)
def test_an_error_names_the_place_where_the_value_was_set(country, tmp_path, command, base, reform, options, place):
    (tmp_path / "base.toml").write_text(f'extends = "{country().name}"\n{base}')
    (tmp_path / "reform.toml").write_text(f'extends = "base.toml"\n{reform}')
    said = command("run", tmp_path / "reform.toml", "--out", tmp_path / "out", *options, status=2)
    assert said.split(": ")[1].endswith(place)
