"""The manual's pension, as printed, in a population that neither grows nor ages."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import microsim
from validation.claim import ROOT, Claim

TITLE = "A programme of your own"
_AGES = np.arange(101)
#: Nobody dies before 50, so two children a woman replace each generation exactly.
_Q = np.where(_AGES < 100, np.where(_AGES < 50, 0, 0.005 * np.exp(0.09 * (_AGES - 50))), 1)
_SURVIVORS = np.concatenate([[1], np.cumprod(1 - _Q)[:-1]])
_AT_WORK = 0.8 * ((_AGES >= 20) & (_AGES < 65))
#: Pensioners over workers, from the life table alone.
DEPENDENCY_RATIO = _SURVIVORS[65:].sum() / (_SURVIVORS @ _AT_WORK)


def printed_pension() -> str:
    page = (ROOT / "docs/own-programme.md").read_text(encoding="utf-8")
    return re.findall(r"# file: pension.py\n(.*?)```", page, re.S)[0]


def stationary_pension(folder: Path) -> Path:
    """Write the class and a small scenario, in which everyone over 65 has 45% of mean earnings."""
    (folder / "pension.py").write_text(printed_pension(), encoding="utf-8")
    cells = pd.DataFrame({"sex": np.repeat(["F", "M"], len(_AGES)), "age": np.tile(_AGES, 2)})
    for name, column in (("q", _Q), ("population", 100_000 * _SURVIVORS), ("employed", _AT_WORK)):
        cells.assign(**{name: np.tile(column, 2)}).to_csv(folder / f"{name}.csv", index=False)
    values = {
        **{"programme": "Pension", "code": {"file": "pension.py"}, "life_course": "full"},
        **{"base_year": 2030, "final_year": 2060, "paths": 4},
        "population": {"synthetic": {"size": 4000, "mean_earnings": 40_000, "ages": {"file": "population.csv"}}},
        "mortality": {"file": "q.csv", "method": "table"},
        "households": {"share_of_boys": 0.5},
        "economy": {"real_wage_growth": 0.01, "inflation": 0.02, "unemployment": 0.05, "fertility": 2},
        "calibration": {"employment": {"file": "employed.csv"}, "copies": 3},
        "policy": {"flat_rate": True, "ceiling": 100, "interest": 0.03},
    }
    (folder / "pension.toml").write_text(tomli_w.dumps(values), encoding="utf-8")
    return folder / "pension.toml"


def claims() -> list[Claim]:
    # Each path has a sample of its own, so the spread of the paths holds all the error.
    larger = {"final_year": 2105, "population.synthetic.size": 10_000, "population.synthetic.samples": 20}
    with tempfile.TemporaryDirectory() as folder:
        scenario = stationary_pension(Path(folder))
        run = microsim.run(scenario, paths=20, overrides=larger | {"calibration.copies": 20}, allow_code=True, jobs=1)
    found = run.risk.query("measure == 'mean' and metric == 'balancing_tax_rate'").iloc[0]
    theory = 0.45 * DEPENDENCY_RATIO
    return [
        Claim(
            "The manual's pension in a stationary population: its balancing rate over 75 years",
            f"{theory:.2%}, the replacement rate times the dependency ratio, within 3 standard errors",
            found["value"],
            (theory - 3 * found["se"], theory + 3 * found["se"]),
            "independent",
            "{:.2%}",
        )
    ]
