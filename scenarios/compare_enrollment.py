"""VA enrollment with priority level 8 suspended, disenrolled or reopened.

python compare_enrollment.py [PATHS]
"""

import sys

import microsim

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 100
reforms = ["veterans-suspend-8", "veterans-disenroll-8", "veterans-reopen-8"]

# Fewer agents than the scenario's own, for speed.
comparison = microsim.compare("veterans", *reforms, paths=paths, overrides={"agents": 10_000})
print(comparison)

enrolled = comparison.differences.query("metric == 'enrolled_end'")
print("\nEnrollees at the end of each year, less the baseline's, in thousands")
print((enrolled.pivot(index="year", columns="scenario", values="difference") / 1000).round())
