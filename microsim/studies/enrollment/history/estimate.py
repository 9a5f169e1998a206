"""A seeded, made-up enrollment history in the files that the estimates read, with the rates that made it."""

from pathlib import Path

import numpy as np
import pandas as pd

from microsim.engine.columns import SEXES
from microsim.errors import InputError
from microsim.studies.enrollment.cells import rows_of
from microsim.studies.enrollment.history import made_up
from microsim.studies.enrollment.history.lives import FIRST_YEAR, LAST_YEAR, History
from microsim.studies.enrollment.history.made_up import AGE_GROUPS, AGES, LEVELS
from microsim.studies.enrollment.mortality.fitting import OFFICER_SHARE
from microsim.studies.enrollment.mortality.tables import reference_tables
from microsim.studies.enrollment.result import carry_out
from microsim.studies.estimate import Estimate

_FEWEST, _MOST = 1_000, 30_000_000


def history(
    *,
    veterans: int = 400_000,
    seed: int = 0,
    faults: bool = True,
    out: Path | str | None = None,
    overwrite: bool = False,
) -> Estimate:
    """A made-up country's `records`, `snapshots`, `counties`, `adjacency`, `vetpop`, `veterans_by_priority` and
    `priority_shares`, and the `true_...` rates behind them. `veterans` includes those yet to leave the forces.

    With `faults`, it has a month of lost deaths, false moves, unknown counties, impossible dates and empty cells.
    """
    if not _FEWEST <= veterans <= _MOST or seed < 0:
        raise InputError(f"Give from {_FEWEST:,} to {_MOST:,} veterans, and a seed of 0 or more.")

    def work(estimate: Estimate) -> None:
        lived = History(veterans, seed, np.array(list(reference_tables(None, AGES, OFFICER_SHARE).values())))
        estimate.tables |= {
            "records": lived.master_file(faults),
            "snapshots": lived.snapshot_file(faults),
            "counties": lived.counties[["county", "submarket", "market", "visn", "facility", "puma", "zip_cluster"]],
            "adjacency": made_up.adjacency(),
            "vetpop": pd.concat(lived.vetpop, ignore_index=True),
            "veterans_by_priority": pd.concat(lived.by_priority, ignore_index=True),
            "priority_shares": rows_of({"sex": SEXES, "age": list(AGES), "priority": LEVELS}, share=lived.shares),
            **_true_rates(lived),
        }
        estimate.summary.append(
            f"Made up {len(estimate['records']):,} enrollees in {len(lived.counties)} counties, over fiscal years "
            f"{FIRST_YEAR} to {LAST_YEAR}, with seed {seed}. None of it is real."
        )

    return carry_out("history", work, out, overwrite, [])


def _true_rates(lived: History) -> dict[str, pd.DataFrame]:
    markets, visns, counties = (list(lived.counties[name].unique()) for name in ("market", "visn", "county"))
    death_rates = np.multiply.outer(np.outer(made_up.VISN_MORTALITY, [1, made_up.POST_MORTALITY]), lived.monthly_q)
    return {
        "true_enrollment_rates": rows_of(
            {"market": markets, "priority": LEVELS, "age_band": AGE_GROUPS},
            monthly_rate=np.multiply.outer(made_up.MARKET_ENROLLMENT, made_up.ENROLLMENT),
        ),
        "true_migration": rows_of(
            {"county": counties, "age_band": AGE_GROUPS},
            emigration_rate=made_up.EMIGRATION[lived.market],
            destination_share=lived.destinations()[:, None],
        ),
        "true_one_year": rows_of(
            {"tenure": ("new", "established"), "from_priority": LEVELS, "to_priority": LEVELS},
            rate=np.array([made_up.one_year_matrix(new) for new in (True, False)]),
        ),
        "true_long_term": made_up.long_term_rates(),
        "true_mortality": rows_of(
            {"visn": visns, "enrollee_type": ("pre", "post"), "sex": SEXES, "age": list(AGES), "priority": LEVELS},
            monthly_q=death_rates,
        ),
    }
