"""Models of a sample, named by formula. Estimators that ask for the same one share it."""
