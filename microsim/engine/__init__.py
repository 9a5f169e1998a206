"""People in columns, agents over them, keyed draws and the ledger. The engine knows no programme."""
