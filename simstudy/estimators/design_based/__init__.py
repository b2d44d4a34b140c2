"""Estimators whose error is judged over the samples that the design could draw."""
