"""The one table reader, and the publishers' formats on top of it."""
