"""Statistical models on plain arrays. Their columns should be of like scale, as `core.design` makes them."""
