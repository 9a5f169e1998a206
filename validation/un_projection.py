"""The scenarios that `country` writes, beside the UN's projection, which is read here without our reader."""

import tempfile
from collections.abc import Iterator

import numpy as np
import pandas as pd

import microsim
from validation._by_age import in_bands, simulate
from validation.claim import Claim, public

TITLE = "Countries beside the UN"
_COUNTRIES = ("Germany", "Japan", "United States of America", "Nigeria")
_BASE_YEAR, _YEARS, _COMPARED = 2020, np.arange(2025, 2096, 5), 2070
#: Fewer copies of the sample than a run takes by default, which adds noise and saves time.
_ALIGNED = {"calibration.copies": 20}
_UNALIGNED = {"calibration.copies": 10, "calibration.population": "unset", "final_year": _COMPARED}


def projected(name: str) -> np.ndarray:
    """Year x band."""
    rows = pd.concat(pd.read_csv(public(f"wpp2019/pop{sex}projMed.txt"), sep="\t") for sex in "FM")
    rows = rows[rows["name"] == name]
    ages = rows["age"].str.extract(r"(\d+)")[0].astype(int)
    return np.array([in_bands(ages, 1000 * rows[str(year)]) for year in _YEARS])


def claims() -> Iterator[Claim]:
    for name in _COUNTRIES:
        with tempfile.TemporaryDirectory() as folder:
            scenario = microsim.country(name, public("wpp2019"), folder)
            aligned, unaligned = (simulate(scenario, keys)[0] for keys in (_ALIGNED, _UNALIGNED))
        theirs = projected(name)
        worst = np.abs(aligned[_YEARS - _BASE_YEAR] / theirs - 1)[:, :-1].max()
        claim = f"{name}, aligned: worst five-year band under 90, to 2095"
        yield Claim(claim, "The UN's medium variant, without macro risk", worst, (0, 0.02), "fitted", "{:.1%}")
        for who, first in (("everyone", 0), ("65 and over", 13)):
            known = theirs[_YEARS == _COMPARED, first:].sum()
            claim, miss = f"{name}, unaligned: {who} in {_COMPARED}, error", unaligned[-1, first:].sum() / known - 1
            yield Claim(claim, f"{known / 1e6:.1f} million, by the UN", miss, (-0.05, 0.05), "independent", "{:+.1%}")
