"""Sampling designs: `(population, rng) -> Sample`."""

from simstudy.samplers.stratified import Stratified

__all__ = ["Stratified"]
