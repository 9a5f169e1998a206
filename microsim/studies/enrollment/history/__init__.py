"""A made-up history, on which to try and to test the estimates."""
