"""The column names and codes of well-known surveys' person files, from their data dictionaries."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Preset:
    #: For each of our columns, the names that it has had. The first that the file has is read.
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Amounts that are the sum of several columns. Those that the file has are added.
    sums: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    #: What a weight of 1 in the file stands for.
    weight_unit: float = 1.0


def _codes(**meanings: Iterable[int]) -> dict[str, str]:
    return {str(code): meaning for meaning, codes in meanings.items() for code in codes}


_SEX = _codes(M=[1], F=[2])

# RELP (0 to 17) became RELSHIPP (20 to 38) in 2019. Both kinds of group quarters count as institutions.
_ACS = Preset(
    names={
        "household_id": ("SERIALNO",),
        "person_id": ("SPORDER",),
        "age": ("AGEP",),
        "weight": ("PWGTP",),
        "income": ("PINCP",),
        "work": ("ESR",),
        "relationship": ("RELSHIPP", "RELP"),
    },
    sums={"earnings": ("WAGP", "SEMP"), "pension": ("SSP", "RETP")},
    codes={
        "sex": _SEX,
        "work": _codes(employed=[1, 2, 4, 5], unemployed=[3], inactive=[6], none=[0]),
        "relationship": _codes(
            householder=[0, 20],
            partner=[1, 13, 21, 22, 23, 24],
            child=[2, 3, 4, 14, 25, 26, 27, 35],
            parent=[6, 29],
            other=[5, 7, 8, 9, 10, 11, 12, 15, 28, 30, 31, 32, 33, 34, 36],
            institution=[16, 17, 37, 38],
        ),
    },
)

# The Census Bureau's own files of the March supplement. PERRP was renumbered from 40 in 2020, RTM_VAL gave way to
# PNSN_VAL in 2019, and the weight has two implied decimals.
_CPS = Preset(
    names={
        "household_id": ("PH_SEQ",),
        "person_id": ("A_LINENO",),
        "age": ("A_AGE",),
        "sex": ("A_SEX",),
        "weight": ("MARSUPWT",),
        "income": ("PTOTVAL",),
        "earnings": ("PEARNVAL",),
        "work": ("PEMLR",),
        "relationship": ("PERRP",),
        "partner_id": ("A_SPOUSE",),
        "year": ("H_YEAR",),
    },
    sums={"pension": ("SS_VAL", "PNSN_VAL", "RTM_VAL")},
    codes={
        "sex": _SEX,
        "work": _codes(employed=[1, 2], unemployed=[3, 4], retired=[5], inactive=[6, 7], none=[-1, 0]),
        "relationship": _codes(
            householder=[1, 2, 40, 41],
            partner=[3, 13, 14, *range(42, 48)],
            child=[4, 9, 48, 53],
            parent=[6, 50],
            other=[5, 7, 8, 10, 12, *range(15, 19), 49, 51, 52, *range(54, 60)],
        ),
    },
    weight_unit=0.01,
)

# The personal register (R) joined to the personal data (P). A baby born after the income year is aged -1.
_EU_SILC = Preset(
    names={
        "household_id": ("RX030", "RB040", "DB030", "HB030"),
        "person_id": ("RB030",),
        "age": ("RX020", "RB081", "RX010", "RB082"),
        "sex": ("RB090",),
        "weight": ("RB050",),
        "work": ("RB211", "RB210"),
        "partner_id": ("RB240",),
        "year": ("RB010",),
    },
    sums={"earnings": ("PY010G", "PY050G"), "pension": ("PY080G", "PY100G", "PY110G")},
    codes={
        "sex": _SEX,
        "age": {"-1": "0"},
        "work": _codes(employed=[1], unemployed=[2], retired=[3], inactive=range(4, 9)),
    },
)

PRESETS: dict[str | None, Preset] = {None: Preset(), "acs": _ACS, "cps": _CPS, "eu-silc": _EU_SILC}
