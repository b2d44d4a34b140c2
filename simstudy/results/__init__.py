"""A finished run, as DataFrames, figures with Monte Carlo errors, and plots."""
