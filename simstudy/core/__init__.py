"""The nouns that every other part speaks of: populations, samples, targets, estimates and errors."""
