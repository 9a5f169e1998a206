"""Enrollment rates (section II-7 of the VA report)."""
