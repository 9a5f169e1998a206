"""A study of actxps' own example census, beside actxps. It is installed on first use into .venv-actxps-census."""

import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.harness import peer_python
from microsim import Source, study
from validation._actxps import END
from validation.claim import ROOT, Claim, UnavailableError

TITLE = "Surrenders in actxps' `census_dat`, of 20,000 policies"
#: Our grouping, the reference, and the gap allowed. actxps counts the day of exit, which is 1/365 of the exit rate.
_WAYS = {
    "policy": ("policy_year", "actxps 1.1.0, by policy year", 2e-4),
    "split": ("calendar_year", "Its `expose_split`", 2e-4),
    "calendar": ("calendar_year", "Its `expose_cy`, which exposes a surrender to 31 December", 0.005),
}


def claims() -> Iterator[Claim]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        subprocess.run([_peer(), "-I", ROOT / "validation/_actxps.py", folder], check=True)
        theirs = pd.read_csv(folder / "peer.csv").set_index(["way", "weight", "year"]).sort_index()
        census = Source(file=folder / "census_dat.csv", columns={"issue_age": "age"})
        ours = {
            (way, weight or "count"): study(census, start="2005-01-01", end=END, by=by, weight=weight)
            .experience.query("decrement == 'surrender'")
            .set_index(by)[["exposure", "actual"]]
            for way, (by, _, _) in _WAYS.items()
            for weight in (None, "premium")
        }
    both = pd.concat(ours, names=theirs.index.names).join(theirs, how="outer", rsuffix="_peer").fillna(0)
    agree, what = (both["actual"] == both["actual_peer"]).sum(), "Years with the same surrenders, by count and amount"
    yield Claim(what, f"All {len(both)} of the rows below", agree, (len(both), len(both)), "independent")
    gaps = (both["exposure"] / both["exposure_peer"] - 1).abs()
    for way, weight in ours:
        by, reference, allowed = _WAYS[way]
        what = f"Largest gap in a {by.replace('_', ' ')}'s exposure, by {weight}"
        yield Claim(what, reference, gaps[way, weight].max(), (0, allowed), "independent", "{:.3%}")


def _peer() -> Path:
    try:
        # Its example census is a pickle that later releases of polars cannot read.
        return peer_python("actxps-census", "actxps==1.1.0", "polars==0.20.31")
    except subprocess.CalledProcessError:
        raise UnavailableError("actxps could not be installed") from None
