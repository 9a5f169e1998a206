import pytest
import tomli_w


@pytest.fixture(scope="session")
def scenario_file(tmp_path_factory):
    """Write a scenario that extends a small, short Bellagos. With no arguments, that one itself."""
    folder = tmp_path_factory.mktemp("scenarios")
    small = {
        "extends": "bellagos-as-reported",
        "final_year": 2022,
        "paths": 6,
        "population": {"synthetic": {"size": 2000}},
    }
    (folder / "small.toml").write_text(tomli_w.dumps(small))

    def write(stem="small", /, **values):
        if values:
            (folder / f"{stem}.toml").write_text(tomli_w.dumps({"extends": "small.toml"} | values))
        return folder / f"{stem}.toml"

    return write


@pytest.fixture(scope="session")
def small(scenario_file):
    return scenario_file()
