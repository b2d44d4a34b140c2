"""The nested-error model for a transformed outcome, T(y) = xβ + u + e, which EBP, CensusEB and ELL rest on."""
