"""The Gaussian mixed model with any random terms: nested, crossed, spatial or autoregressive."""
