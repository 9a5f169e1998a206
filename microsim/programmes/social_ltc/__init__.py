"""Social long-term-care insurance: a tax on incomes pays for care by setting and level."""
