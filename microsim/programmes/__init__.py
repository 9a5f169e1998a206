"""The programmes: each has its keys, rules, accounts and own events."""
