"""Arrays by year, sex and single age from the tables that statistical agencies publish."""
