"""Reforms written in Python: what a higher eligibility age saves, and who pays for it.

python compare_eligibility_ages.py [PATHS]
"""

import sys

import microsim

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 200
reforms = [{"name": f"Age {age}", "policy.eligibility_age": {2020: age}} for age in (67, 71)]
reforms.append(reforms[-1] | {"name": "Age 71, protected", "policy.protect_beneficiaries": True})

comparison = microsim.compare("bellagos", *reforms, paths=paths)
print(comparison)

gains = comparison.gains.query("grouping == 'age_band' and first_year == 2028")
print("\nNet gain a person in 2028")
print(gains.pivot_table(index="group", columns="scenario", values="net_per_person", sort=False).round())
