"""What people pay, receive and go through over their lives, by birth cohort, sex and lifetime income."""
