"""Expected values of what is still to come, on the scenario's own assumptions and with no look at a path's draws."""
