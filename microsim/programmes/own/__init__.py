"""A user's own programme on the shared life course: the public contract, its keys, and what runs it."""
