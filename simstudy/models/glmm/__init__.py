"""Generalized linear models with survey weights, with random effects or without. Begin with `model`."""
