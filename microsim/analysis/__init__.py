"""Summaries, risk measures, paired comparison and goal seek, for any programme."""
