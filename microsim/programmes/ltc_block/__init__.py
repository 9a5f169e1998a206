"""A block of private long-term-care policies: underwriting, premiums, claims and profit."""
