"""Targets by year and age, alignment and reweighting to them, and macro risk."""
