"""Experience studies of a policy census."""
