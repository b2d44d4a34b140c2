"""Estimates from one real sample."""
