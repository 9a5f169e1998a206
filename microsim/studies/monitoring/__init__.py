"""Monitoring a mortality table against experience."""
