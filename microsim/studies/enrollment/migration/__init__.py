"""Moves between sectors (section II-6 of the VA report)."""
