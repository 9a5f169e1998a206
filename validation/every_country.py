"""`country` writes a scenario that passes `check`, for every country in the UN's files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import microsim
from microsim.errors import InputError, doubts_in
from microsim.studies.country.downloads import Downloads
from microsim.studies.country.scenario import write_scenario
from validation.claim import Claim, public

TITLE = "Every country"
#: The UN numbers its regions from here on.
_FIRST_REGION = 900
#: One sample is calibrated in place of fifty.
_QUICK = {"population.synthetic.samples": 1, "calibration.copies": 1}


def findings(years: int) -> Iterator[tuple[str, list[str]]]:
    """Each country's name, and its error or its doubts."""
    downloads = Downloads(public("wpp2019"))
    overrides = _QUICK | {"final_year": downloads.base_year + years}
    for code, name in downloads.names.items():
        if code < _FIRST_REGION:
            with tempfile.TemporaryDirectory() as folder:
                try:
                    scenario = write_scenario(downloads.country(name), Path(folder))
                    yield name, [*doubts_in(microsim.check(scenario, overrides=overrides))]
                except InputError as error:
                    yield name, [str(error)]


def claims() -> Iterator[Claim]:
    found = dict(findings(years=75))
    passed, every = sum(not faults for faults in found.values()), len(found)
    claim = "Countries whose scenario passes `check` without a doubt, over 75 years and on one sample"
    yield Claim(claim, f"All {every} in the UN's files", passed, (every, every), "independent", "{:.0f}")
