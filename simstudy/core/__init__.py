"""What every other part speaks of: populations, samples, targets, estimates and formulas."""
