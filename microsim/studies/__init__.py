"""From records to assumptions. Each folder has a study's reader, method and page."""
