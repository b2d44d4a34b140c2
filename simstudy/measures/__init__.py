"""Replicates in, measures with Monte Carlo errors out."""
