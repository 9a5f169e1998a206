"""The reference workload, written once for each contestant."""
