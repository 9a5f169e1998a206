"""The vocabulary of the enrollment model, and the columns of each file that a scenario reads."""

from microsim.files.tables.table import Field

#: Priority levels. Level 7 is split into 7 and 8 by the geographic means test.
LEVELS = ("1a", "1b", "2", "3", "4", "5", "6", "7a", "7c", "8a", "8c")
#: The levels before that split, in which enrollment rates and priority transitions are given.
UNSPLIT_LEVELS = LEVELS[:9]
#: Names that stand for more than one level.
LEVEL_GROUPS = {"1": ("1a", "1b"), "7": ("7a", "7c"), "8": ("8a", "8c")}
ENROLLEE_TYPES = ("pre", "post")
#: Ages are on 1 April of the fiscal year. The oldest stands for all later ages.
YOUNGEST, OLDEST = 17, 100
#: The groups in which the report gives enrollment, migration and one-year transition rates.
AGE_GROUPS = ("0-44", "45-64", "65+")
#: The bands of the results.
AGE_BANDS = ("0-24", *(f"{age}-{age + 4}" for age in range(25, 85, 5)), "85+")
#: How far shares may be from summing to 1, as rounded ones are.
ROUNDING = 0.005

#: No country has had this many veterans, so a larger count is a code for "missing" or is in other units.
HEAD_COUNT = (0, 5e7)

REGION = Field("region", "id", aliases=("sector",))
PRIORITY = Field("priority", "code", choices=("1", *LEVELS))
UNSPLIT_PRIORITY = Field("priority", "code", choices=("1", *UNSPLIT_LEVELS))
ENROLLEE_TYPE = Field("enrollee_type", "code", required=False, choices=ENROLLEE_TYPES)
_SEX_AND_AGE = (
    Field("sex", "sex", required=False),
    Field("age", "age", required=False),
    Field("age_band", "age_band", required=False, aliases=("age_group",)),
)
#: Any of these may be left out. A rate then holds all along that axis, and a count is spread like VetPop.
CELL = (Field("region", "id", required=False, aliases=("sector",)), *_SEX_AND_AGE)

ENROLLEES = (
    *CELL,
    PRIORITY,
    ENROLLEE_TYPE,
    Field("enrollees", "number", minimum=0, plausible=HEAD_COUNT),
    Field("recent", "number", required=False, minimum=0, plausible=HEAD_COUNT),
    Field("year", "integer", required=False),
)
ENROLLMENT_RATES = (*CELL, UNSPLIT_PRIORITY, Field("monthly_rate", "fraction", plausible=(0, 0.15)))
LEVEL_MOVES = (
    *CELL,
    Field("from_priority", "code", choices=UNSPLIT_LEVELS),
    Field("to_priority", "code", choices=UNSPLIT_LEVELS),
    Field("rate", "fraction"),
    Field("tenure", "code", required=False, choices=("new", "established")),
)
MIGRATION = (
    REGION,
    *_SEX_AND_AGE,
    Field("emigration_rate", "fraction", plausible=(0, 0.3)),
    Field("destination_share", "fraction"),
)
MORTALITY = (*_SEX_AND_AGE, PRIORITY, ENROLLEE_TYPE, Field("monthly_q", "fraction", plausible=(0, 0.15)))
MORTALITY_IMPROVEMENT = (
    *_SEX_AND_AGE,
    Field("improvement", "number", minimum=-0.2, maximum=0.2, plausible=(-0.02, 0.05)),
)
REGIONAL_FACTORS = (
    REGION,
    Field("priority", "code", required=False, choices=PRIORITY.choices),
    Field("factor", "number", minimum=0, plausible=(0.2, 5)),
)
SECTORS = (Field("county", "id", aliases=("fips",)), REGION)
MEANS_TEST = (*CELL, Field("priority_7_share", "fraction"))
DISABILITY = (
    Field("year", "integer", required=False),
    *_SEX_AND_AGE,
    Field("percent_disabled", "integer", minimum=0, maximum=100),
    Field("share", "fraction", plausible=(0, 0.4)),
)
VETERANS_BY_LEVEL = (*CELL, PRIORITY, Field("veterans", "number", minimum=0, plausible=HEAD_COUNT))
KNOWN_VETERANS = (*VETERANS_BY_LEVEL, Field("year", "integer", required=False))
LOW_INCOME = (*CELL, Field("share", "fraction", plausible=(0.02, 0.8)))
