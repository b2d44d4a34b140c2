"""Figures from plain arrays and measured values. Nothing here knows a run."""
