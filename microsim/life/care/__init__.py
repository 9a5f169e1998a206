"""Care: its states, the moves among them, and the prevalence that those sustain."""
