"""Graduation of observed rates."""
