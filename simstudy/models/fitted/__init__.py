"""Each fit as a `FittedModel`: its parameters under R's names, its residuals and effects, and draws from it."""
