"""What a run found: the ranking, the advice, the cautions and the standard tables."""
