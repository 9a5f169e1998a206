"""The enrollment projection's assumptions, estimated from a planner's own records."""

from microsim.api.estimate.county_sectors import sectors
from microsim.api.estimate.death_rates import mortality
from microsim.api.estimate.made_history import history
from microsim.api.estimate.new_enrollment import enrollment_rates
from microsim.api.estimate.priority_moves import priority_transitions
from microsim.api.estimate.result import Estimate
from microsim.api.estimate.sector_moves import migration
from microsim.api.estimate.starting_counts import enrollees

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
