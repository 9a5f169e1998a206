"""The life course: what happens to people and households, whatever the programme."""
