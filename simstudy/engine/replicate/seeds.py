"""Random streams that depend on names and numbers alone, never on order or on who runs them."""

import hashlib
import struct
from functools import lru_cache

import numpy as np

_POPULATION, _SAMPLE, _ESTIMATOR, _OUTCOMES = range(4)


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[int, ...]:
    """128 bits that are the same in every process, as Python's own hash is not."""
    return struct.unpack("<4I", hashlib.sha256(name.encode()).digest()[:16])


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def population_stream(population_seed: int, population_index: int) -> np.random.Generator:
    """The scenario has no part in it, so scenarios with the same source share their population."""
    return _stream(population_seed, _POPULATION, population_index)


def sample_stream(seed: int, scenario: str, population_index: int, replicate: int) -> np.random.Generator:
    return _stream(seed, _SAMPLE, *_words(scenario), population_index, replicate)


def estimator_stream(seed: int, scenario: str, population_index: int, replicate: int, name: str) -> np.random.Generator:
    return _stream(seed, _ESTIMATOR, *_words(scenario), population_index, replicate, *_words(name))


def outcome_stream(seed: int, scenario: str, population_index: int, replicate: int) -> np.random.Generator:
    return _stream(seed, _OUTCOMES, *_words(scenario), population_index, replicate)
