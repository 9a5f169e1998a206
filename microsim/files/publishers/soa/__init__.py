"""The Society of Actuaries' tables: two file formats, and what their values mean."""
