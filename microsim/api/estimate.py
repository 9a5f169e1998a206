"""Assumptions estimated from your own records: those of the enrollment projection, and moves among care states."""

from microsim.studies.care.estimate import care
from microsim.studies.enrollment.disability.estimate import disability
from microsim.studies.enrollment.history.estimate import history
from microsim.studies.enrollment.migration.estimate import migration
from microsim.studies.enrollment.mortality.estimate import mortality
from microsim.studies.enrollment.rates.estimate import enrollment_rates
from microsim.studies.enrollment.records.estimate import enrollees
from microsim.studies.enrollment.sectors.estimate import sectors
from microsim.studies.enrollment.transitions.estimate import priority_transitions
from microsim.studies.estimate import Estimate

__all__ = [
    "Estimate",
    "care",
    "disability",
    "enrollees",
    "enrollment_rates",
    "history",
    "migration",
    "mortality",
    "priority_transitions",
    "sectors",
]
