"""VetPop as a target: its tables, ages and levels."""
