"""Find the rise in both tax rates that keeps the reserve above zero, then see how it stands up to stresses.

python solve_and_stress.py [PATHS]
"""

import sys

import microsim

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 200

solution = microsim.solve(
    "bellagos",
    lever=["policy.tax_rate_with_children", "policy.tax_rate_without_children"],
    target="reserve > 0 through 2028 on 95% of paths",
    paths=paths,
)
print(solution, end="\n\n")

stresses = ["bellagos-longevity", "bellagos-recession", "bellagos-cost-inflation"]
# Another seed, since the answer was fitted to the first one's paths.
print(microsim.compare("bellagos", *stresses, overrides=solution.overrides, paths=paths, seed=3))
