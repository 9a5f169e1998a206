"""What happens to people in a year. Programmes are put together from these."""
