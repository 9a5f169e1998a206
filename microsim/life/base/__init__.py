"""The base year's people: read or generated, weighted, and completed with what their file lacks."""
