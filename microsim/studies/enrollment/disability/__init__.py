"""Where the veterans of levels 1 to 3 live, from compensation records (section II-2 of the VA report)."""
