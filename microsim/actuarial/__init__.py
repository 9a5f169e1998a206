"""Pure actuarial functions. They know no file and no engine."""
