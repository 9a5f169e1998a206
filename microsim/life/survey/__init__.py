"""A user's file of people: its columns, the presets for well-known surveys, and what surveys get wrong."""
