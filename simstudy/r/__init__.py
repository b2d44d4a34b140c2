"""Estimators that are written in R. Begin with `estimator`. `serve.R` is the other end of `session`."""
