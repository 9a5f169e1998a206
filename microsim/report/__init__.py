"""HTML pages and Excel workbooks, built from stored results alone."""
