"""Loading scenarios, running paths in parallel, and the run folder."""
