"""The figures of docs/validation.md. Each module here has a `TITLE` and a function `claims()`."""
