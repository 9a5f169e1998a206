"""Mortality forecasts from a history."""
