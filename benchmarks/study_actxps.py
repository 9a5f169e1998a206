"""The peer's side of `benchmarks.study`. It runs in an environment that has actxps and not microsim."""

import json
import sys
import time


def study_one(census, decrement, start, end):
    import actxps

    exposed = actxps.ExposedDF(
        census, end, start, decrement, col_pol_num="policy_id", col_status="status", col_term_date="exit_date",
        default_status="in force",
    )  # fmt: skip
    return exposed.group_by("sex", "issue_age", "pol_yr").exp_stats().data


def run(file, start, end, decrements, out):
    import actxps  # noqa: F401 (imported before the clock starts)
    import polars as pl

    began = time.process_time(), time.perf_counter()
    issue, birth = pl.col("issue_date"), pl.col("birth_date")

    def day_of_year(dates):
        return dates.dt.month().cast(int) * 32 + dates.dt.day()

    census = pl.read_csv(file, try_parse_dates=True).with_columns(
        status=pl.col("exit_reason").fill_null("in force"),
        issue_age=issue.dt.year() - birth.dt.year() - (day_of_year(issue) < day_of_year(birth)),
    )
    census = census.drop("birth_date", "exit_reason")
    tables = [study_one(census, name, start, end).with_columns(decrement=pl.lit(name)) for name in decrements]
    seconds = time.process_time() - began[0], time.perf_counter() - began[1]
    pl.concat(tables).write_csv(out)
    print(json.dumps(seconds))


if __name__ == "__main__":
    run(sys.argv[1], sys.argv[2], sys.argv[3], sys.argv[4].split(","), sys.argv[5])
