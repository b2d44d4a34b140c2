"""Runs a plan's replicates and stores them. It knows no estimator and no paper."""
