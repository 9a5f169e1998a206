"""Deriving the enrollment projection's assumptions from history, as the VA report does."""
