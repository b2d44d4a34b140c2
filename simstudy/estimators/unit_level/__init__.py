"""Estimators that rest on a model of the sampled units."""
