"""A study of 1,000,000 policies, from CSV to rates by sex, issue age and policy year, against actxps.

    python -m benchmarks.study [POLICIES]

actxps is installed on first use into .venv-actxps.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import peer_python
from microsim.actuarial.exposure import age_on, anniversary
from microsim.errors import collect_notes
from microsim.studies.experience.study import study

START, END = "1990-01-01", "2009-12-31"
DECREMENTS = ("claim", "death", "lapse")
CELL = ["decrement", "sex", "issue_age", "policy_year"]
HERE = Path(__file__).resolve().parent


def make_census(count: int) -> pd.DataFrame:
    random = np.random.default_rng(1)
    issue = np.datetime64(START) + random.integers(0, 7300, count)
    birth = issue - random.integers(35 * 365, 85 * 365, count)
    leaves = issue + 1 + random.exponential(365 / 0.04, count).astype(int)
    left = leaves <= np.datetime64(END)
    # The peer's script has no rule for the birthday of someone born on 29 February.
    birth[pd.DatetimeIndex(birth).strftime("%m%d") == "0229"] += 1
    return pd.DataFrame(
        {
            "policy_id": np.arange(1, count + 1),
            "birth_date": birth,
            "sex": random.choice(["F", "M"], count),
            "issue_date": issue,
            "exit_date": np.where(left, leaves, np.datetime64("NaT")),
            "exit_reason": np.where(left, random.choice(DECREMENTS, count, p=[0.2, 0.25, 0.55]), ""),
        }
    )


def run_peer(file: Path, decrements: tuple[str, ...]) -> tuple[np.ndarray, pd.DataFrame]:
    out = file.with_name("peer.csv")
    command = [
        peer_python("actxps", "actxps==1.1.0"),
        "-I",
        HERE / "study_actxps.py",
        file,
        START,
        END,
        ",".join(decrements),
        out,
    ]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return np.array(json.loads(printed)), pd.read_csv(out).rename(columns={"pol_yr": "policy_year"})


def run_ours(census: Path | pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    began = np.array([time.process_time(), time.perf_counter()])
    with collect_notes():
        rates = study(census, start=START, end=END).rates
    return np.array([time.process_time(), time.perf_counter()]) - began, rates.astype({"decrement": str, "sex": str})


def main(count: int = 1_000_000) -> None:
    census = make_census(count)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "census.csv"
        census.to_csv(file, index=False)
        run_ours(census.head(100))  # Imports are left out of both sides' times.
        our_seconds, ours = run_ours(file)
        one_seconds, _ = run_peer(file, DECREMENTS[:1])
        all_seconds, theirs = run_peer(file, DECREMENTS)

    print(f"{count:,} policies, {ours['exposure'].sum() / 3:,.0f} life-years")
    print(f"{'':28}{'CPU s':>8}{'wall s':>8}{'CPU ratio':>11}{'wall ratio':>12}")
    for name, seconds in (
        ("microsim, three decrements", our_seconds),
        ("actxps, three decrements", all_seconds),
        ("actxps, one decrement", one_seconds),
    ):
        ratio = seconds / our_seconds
        print(f"{name:28}{seconds[0]:8.2f}{seconds[1]:8.2f}{ratio[0]:11.1f}{ratio[1]:12.1f}")

    compare(census, ours, theirs)


def compare(census: pd.DataFrame, ours: pd.DataFrame, theirs: pd.DataFrame) -> None:
    both = ours[[*CELL, "exposure", "actual"]].merge(theirs, on=CELL, how="outer", suffixes=("", "_peer"))
    both = both.merge(exit_days(census), on=CELL, how="left").fillna(0)
    gaps = both["exposure_peer"] - both["exposure"]
    print(f"Exposure differs by {gaps.sum() / both['exposure'].sum():.4%}, since actxps counts the day of exit.")
    differ = ((gaps - both["exit_days"]).abs() > 1e-9) | (both["actual"] != both["n_claims"])
    print(f"With that day added, {(~differ).sum():,} of {len(both):,} cells agree in events and to 1e-9 years.")
    if differ.any():
        print(both.loc[differ, [*CELL, "exposure", "exposure_peer", "actual", "n_claims"]].head(10).to_string())
        exits = census.dropna(subset="exit_date")
        leap = exits["issue_date"].dt.strftime("%m%d") + exits["exit_date"].dt.strftime("%m%d") == "03010229"
        print(f"Issued on 1 March and left on 29 February, which actxps can put in the next policy year: {leap.sum()}")


def exit_days(census: pd.DataFrame) -> pd.DataFrame:
    """By cell, the exposure in the exit days of the policies that left by another decrement."""
    exits = census.dropna(subset="exit_date")
    issue, years = exits["issue_date"], age_on(exits["issue_date"], exits["exit_date"])
    day = 1 / (anniversary(issue, years + 1) - anniversary(issue, years)).astype(float)
    exits = exits.assign(issue_age=age_on(exits["birth_date"], issue), policy_year=years + 1, exit_days=day)
    others = pd.concat(exits[exits["exit_reason"] != name].assign(decrement=name) for name in DECREMENTS)
    return others.groupby(CELL)["exit_days"].sum().reset_index()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
