"""Scenario files: loading, extending, validating, and where their values come from."""
