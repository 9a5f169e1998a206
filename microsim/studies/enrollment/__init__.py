"""The enrollment projection's assumptions, from a planner's own records."""
