"""Counties consolidated into sectors (section II-4 of the VA report)."""
