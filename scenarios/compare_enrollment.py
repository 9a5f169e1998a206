"""VA enrollment with priority level 8 suspended, disenrolled or reopened.

python compare_enrollment.py [PATHS]
"""

import sys

import microsim

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 100
reforms = ["veterans-suspend-8", "veterans-disenroll-8", "veterans-reopen-8"]

# Expected values keep the macro risk and leave out the sampling noise of agents.
comparison = microsim.compare("veterans", *reforms, paths=paths, overrides={"mode": "expected"})
print(comparison)

enrolled = comparison.differences.query("metric == 'enrolled_end'")
print("\nEnrollees at the end of each year, less the baseline's, in thousands")
print((enrolled.pivot(index="year", columns="scenario", values="difference") / 1000).round())
