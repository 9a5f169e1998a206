"""The SOA's individual life experience (ILEC) files, in the naming of the 2012-19 release or of the older ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.files.rate_table import recode, smoker_status
from microsim.files.tables.table import Field, Table, TableSource, read_chunks

_POST_LEVEL_CODES = {
    "yes": ("plt", "postlevelterm", "y", "yes", "true", "1"),
    "no": (
        *("", "n", "no", "false", "0", "n/a", "na", "n/a(notterm)", "notterm", "nlt", "notlevelterm"),
        *("wlt", "withinlevelterm", "withinleveltermperiod", "ult", "unknownleveltermperiod", "unknown"),
    ),
}
_LIVES = {
    "sex": Field("Sex", "sex", aliases=("Gender",)),
    "smoker": Field("Smoker_Status", "text", required=False, allow_empty=True, aliases=("Smoker",)),
    "duration": Field("Duration", "integer", required=False, minimum=1, maximum=130),
    "issue_age": Field("Issue_Age", "age", required=False),
    "age": Field("Attained_Age", "age", required=False),
    "post_level": Field(
        "SOA_Post_Lvl_Ind",
        "text",
        required=False,
        allow_empty=True,
        aliases=("SOA_Post_level_Term_Indicator", "SOA_Post_Level_Term_Ind", "PLT_Indicator", "PLT"),
    ),
    "year": Field("Observation_Year", "integer", required=False, minimum=1900, maximum=2200),
    "plan": Field("Insurance_Plan", "text", required=False, allow_empty=True),
    "amount_band": Field("Face_Amount_Band", "text", required=False, allow_empty=True),
}
_MOMENTS = {"b2q": (2, 1), "b2q2": (2, 2), "b3q": (3, 1), "b3q2": (3, 2), "b3q3": (3, 3)}


def _sum_fields(measure: str, improved: bool) -> dict[str, Field]:
    new, old, oldest = ("Amt", "byAmt", "Amount") if measure == "amount" else ("Cnt", "byPol", "Policy")
    mi = "wMI" if improved else ""
    names = {
        "exposure": ["Amount_Exposed" if measure == "amount" else "Policies_Exposed"],
        "actual": ["Death_Claim_Amount"] if measure == "amount" else ["Death_Count", "Number_Of_Deaths"],
        "expected": [
            f"ExpDth_VBT2015{mi}_{new}",
            f"ExpDeathQx2015VBT{mi}_{old}",
            f"Expected_Death_QX2015VBT{mi}_by_{oldest}",
        ],
    }
    for name, (order, part) in _MOMENTS.items():
        if measure == "amount" or order == part:
            ending = f"MomP{part}{mi}_"
            names[name] = [f"Cen{order}{ending}{new}", f"Cen{order}{ending}{old}", f"{order}Cen{ending}{old}"]
    return {
        name: Field(first, "number", required=False, minimum=0, aliases=tuple(others))
        for name, (first, *others) in names.items()
    }


_SUMS = {(measure, mi): _sum_fields(measure, mi) for measure in ("amount", "count") for mi in (True, False)}


@dataclass(frozen=True)
class IlecPart:
    place: str
    lives: pd.DataFrame
    """`sex, smoker, issue_age, age, duration`, and those of `post_level, year, plan, amount_band` in the file."""
    sums: dict[tuple[str, bool], dict[str, np.ndarray]]
    """By measure and whether improvement is in them, the sums that the file has: at least to `expected`."""


def post_level_term(table: Table, column: str) -> np.ndarray:
    """Whether each record is past its level term period."""
    return recode(table, column, _POST_LEVEL_CODES, "not a post-level-term code. Use PLT or Y, or else N.") == "yes"


def read_ilec(source: TableSource) -> Iterator[IlecPart]:
    """The file a part at a time."""
    sums = {field.name: field for fields in _SUMS.values() for field in fields.values()}
    for table in read_chunks(source, [*_LIVES.values(), *sums.values()]):
        yield IlecPart(table.place, _lives(table), _given_sums(table))


def _lives(table: Table) -> pd.DataFrame:
    lives = pd.DataFrame({name: table.frame[field.name] for name, field in _LIVES.items() if field.name in table.frame})
    for names in (["duration"], ["smoker"], ["age", "issue_age"]):
        if not any(name in lives for name in names):
            wanted = [_LIVES[name].name for name in names]
            raise InputError(
                f"{table.place} has no column {' or '.join(wanted)}. If it is a policy census, give --table, --start "
                f"and --end. If the column has another name, give --read columns.{wanted[0]}=NAME."
            )
    if "age" not in lives:
        lives["age"] = lives["issue_age"] + lives["duration"] - 1
    if "issue_age" not in lives:
        lives["issue_age"] = lives["age"] - lives["duration"] + 1
    lives["smoker"] = smoker_status(table, _LIVES["smoker"].name)
    if "post_level" in lives:
        lives["post_level"] = post_level_term(table, _LIVES["post_level"].name)
    return lives


def _given_sums(table: Table) -> dict[tuple[str, bool], dict[str, np.ndarray]]:
    found = {}
    for basis, fields in _SUMS.items():
        given = {
            name: table.frame[field.name].to_numpy() for name, field in fields.items() if field.name in table.frame
        }
        if "expected" in given:
            if absent := [fields[name].name for name in ("actual", "exposure") if name not in given]:
                heading = table.headings[fields["expected"].name]
                raise InputError(f"{table.place} has {heading} but no column {absent[0]}. Add it.")
            # The files are kept in single precision, so a rate of 1 may come out a little over.
            too_many = given["expected"] > 1.001 * given["exposure"] + 1e-6
            table.refuse(too_many, fields["expected"].name, f"more than {fields['exposure'].name}. Check the columns.")
            found[basis] = given
    if not found:
        raise InputError(
            f"{table.place} has no expected deaths, such as ExpDth_VBT2015wMI_Amt or ExpDeathQx2015VBTwMI_byAmt. "
            "Add them, or name your column with --read columns.ExpDth_VBT2015wMI_Amt=YOURS."
        )
    return found
