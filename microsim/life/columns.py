"""What the life course knows about each person. A name that starts with `_` is working state, and is not shown."""

import numpy as np

from microsim.engine.columns import PARTNER, Column
from microsim.life.survey.columns import WORK_STATES

#: Columns by name, as the base year is put together.
Values = dict[str, np.ndarray]

INCOME = Column("income")
#: Lives in a parent's household.
DEPENDANT = Column("dependant", np.bool_, False)

EMPLOYED, UNEMPLOYED, INACTIVE, RETIRED = range(4)
#: `_career` once it has been turned into a pension.
PENSIONED = -1.0
WORK_COLUMNS = (
    Column("work", np.uint8, INACTIVE, WORK_STATES),
    Column("earnings"),
    Column("pension"),
    Column("years_worked", np.uint8),
    # Earnings so far, each year's divided by its wage index.
    Column("_career", np.float32),
    # The persistent part of log earnings, and this year's earnings as a multiple of the profile.
    Column("_persistent", np.float32),
    Column("_earning_power", np.float32, 1.0),
    # What custom processes have done to this person's earnings, which lasts.
    Column("_earnings_factor", np.float32, 1.0),
    # A place for life, from 0 to 255, in the distribution of income that is neither earnings nor pension.
    Column("_other_rank", np.uint8),
)

#: Bit k of `_birth_ages` is set if the person became a parent at this age plus k.
FIRST_PARENT_AGE, LAST_PARENT_AGE = 12, 74
#: The bits of `_situation`: has a partner; has a child who is not yet adult; is the household's only adult.
COUPLED, PARENT, SOLE_ADULT = 1, 2, 4
SITUATIONS = 8
FAMILY_COLUMNS = (
    PARTNER,
    DEPENDANT,
    # Children ever born, wherever they now live.
    Column("children", np.uint8),
    # For a dependant: the parent, or foster parent, with whom they live and move.
    Column("parent_id", np.int64),
    Column("_birth_ages", np.uint64),
    Column("_situation", np.uint8),
)
