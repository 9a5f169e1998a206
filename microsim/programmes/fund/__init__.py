"""What programmes that collect contributions and pay benefits share: the reserve, who gains, and the verdict."""
