"""Statistical models on plain arrays. Their columns should be of like scale, as `formulas.basis` makes them."""
