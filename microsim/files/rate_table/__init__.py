"""Tables of expected rates and of improvement, from a table file, one of the SOA's files or an SOA id."""

from microsim.files.rate_table.improvement import Improvement, load_improvement, scale_files
from microsim.files.rate_table.lives import GROUPS, recode, smoker_status
from microsim.files.rate_table.loading import load_rate_table
from microsim.files.rate_table.lookup import RateTable
from microsim.files.rate_table.names import RateFile, RateSource, table_file, table_files

__all__ = [
    "GROUPS",
    "Improvement",
    "RateFile",
    "RateSource",
    "RateTable",
    "load_improvement",
    "load_rate_table",
    "recode",
    "scale_files",
    "smoker_status",
    "table_file",
    "table_files",
]
