"""Enrollees' death rates (section II-8 of the VA report)."""
