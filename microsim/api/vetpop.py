"""VA's VetPop files as one plain table."""

import pandas as pd

from microsim.files.publishers.vetpop import ALL, KEYS, first_age, read_vetpop_table
from microsim.files.tables.table import TableSource


def read_vetpop(file: TableSource) -> pd.DataFrame:
    """Read a VetPop workbook, the county CSV or a plain table as `year, region, sex, age_band, veterans`.

    A column by which the file is not split holds "All".
    """
    frame = read_vetpop_table(file).frame
    frame = frame.assign(**{name: ALL for name in KEYS if name not in frame})[[*KEYS, "veterans"]]
    ranks = {
        "age_band": {band: first_age(band) for band in frame["age_band"].unique()},
        "region": {region: region.zfill(9) if region.isdigit() else region for region in frame["region"].unique()},
    }
    ordered = frame.sort_values(
        list(KEYS), key=lambda cells: cells.map(ranks[cells.name]) if cells.name in ranks else cells
    )
    return ordered.reset_index(drop=True)
