"""The master enrollment file and its snapshots, and the counts that come from them (section II-1 of the VA report)."""
