"""Hydra configs in, a checked study out. Nothing else imports Hydra."""
