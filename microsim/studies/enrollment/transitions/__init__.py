"""Moves between priority levels (section II-5 of the VA report)."""
