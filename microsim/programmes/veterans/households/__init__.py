"""Veterans and their partners: mortality, care, incomes, migration and enrollment in one population."""
