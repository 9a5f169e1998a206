"""The peer's side of `validation.studies`. It runs in an environment that has actxps and not microsim."""

import sys
from pathlib import Path

END = "2019-12-31"


def write_tables(folder: Path) -> None:
    import actxps
    import polars as pl

    census = actxps.load_census_dat()
    census.write_csv(folder / "census_dat.csv")
    by_policy, by_calendar = (
        actxps.ExposedDF(census, END, target_status="Surrender", cal_expo=calendar) for calendar in (False, True)
    )
    year, tables = pl.col("cal_yr").dt.year().cast(int), []
    for way, exposed, by, exposure in (
        ("policy", by_policy, "pol_yr", "exposure"),
        ("split", by_calendar.expose_split(), "cal_yr", "exposure_pol"),
        ("calendar", by_calendar, "cal_yr", "exposure"),
    ):
        for weight in (None, "premium"):
            found = exposed.group_by(by).exp_stats(wt=weight, col_exposure=exposure).data
            labels = {"way": pl.lit(way), "weight": pl.lit(weight or "count")}
            labels["year"] = year if by == "cal_yr" else pl.col(by).cast(int)
            tables.append(found.select("exposure", actual=pl.col("claims").cast(float), **labels))
    # A split record is labelled by its first day, so a calendar year has many.
    pl.concat(tables).group_by("way", "weight", "year").sum().write_csv(folder / "peer.csv")


if __name__ == "__main__":
    write_tables(Path(sys.argv[1]))
