"""Running a replicate: drawing its sample, calling each estimator, and recording what comes back."""
