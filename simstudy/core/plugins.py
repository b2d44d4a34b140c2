"""The three things that a user plugs in. Each is any callable with this signature."""

from collections.abc import Callable
from typing import TypeAlias

from numpy.random import Generator

from simstudy.core.estimate import Estimate
from simstudy.core.population import Population
from simstudy.core.sample import Sample
from simstudy.core.target import Target

PopulationSource: TypeAlias = Callable[[Generator], Population]
Sampler: TypeAlias = Callable[[Population, Generator], Sample]
Estimator: TypeAlias = Callable[[Sample, Target], Estimate]
