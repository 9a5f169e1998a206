"""The Bellagos report's six alterations beside the current rules.

python compare_reforms.py [PATHS]
"""

import sys

import microsim

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 200
reforms = ["age-69", "credits-10", "age-69-credits-10", "tax-up", "caregiver", "recommended"]

# Add out="some/folder" for the page and the workbook.
comparison = microsim.compare("bellagos", *(f"bellagos-{name}" for name in reforms), paths=paths)
print(comparison)

closing = comparison.differences.query("year == 2028 and metric in ['revenue', 'expenses']")
change = closing.assign(percent=100 * closing["difference"] / closing["base"])
print("\nChange in 2028, in percent")
print(change.pivot(index="scenario", columns="metric", values="percent").round(1))
