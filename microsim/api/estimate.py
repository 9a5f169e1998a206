"""The enrollment projection's assumptions, estimated from a planner's own records."""

from microsim.studies.enrollment.county_sectors import sectors
from microsim.studies.enrollment.death_rates import mortality
from microsim.studies.enrollment.made_history import history
from microsim.studies.enrollment.new_enrollment import enrollment_rates
from microsim.studies.enrollment.priority_moves import priority_transitions
from microsim.studies.enrollment.result import Estimate
from microsim.studies.enrollment.sector_moves import migration
from microsim.studies.enrollment.starting_counts import enrollees

__all__ = [
    "Estimate",
    "enrollees",
    "enrollment_rates",
    "history",
    "migration",
    "mortality",
    "priority_transitions",
    "sectors",
]
