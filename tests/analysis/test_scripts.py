import runpy
import sys

import pytest

from microsim.files.shipped import SCENARIOS

SHOWS = {
    "compare_eligibility_ages": "65-69",
    "compare_enrollment": "veterans-suspend-8 lowers",
    "compare_reforms": "bellagos-tax-up raises",
    "solve_and_stress": "bellagos-recession lowers",
}


@pytest.mark.filterwarnings("ignore::microsim.InputNote")
@pytest.mark.parametrize("script", sorted(SCENARIOS.glob("*.py")), ids=lambda path: path.stem)
def test_each_shipped_script_runs(script, monkeypatch, tmp_path, capsys, small_samples):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [script.name, "3"])
    runpy.run_path(str(script))
    assert SHOWS[script.stem] in capsys.readouterr().out
    assert not list(tmp_path.iterdir())
