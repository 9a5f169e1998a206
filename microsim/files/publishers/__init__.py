"""Publishers' own layouts, on top of the table reader."""
