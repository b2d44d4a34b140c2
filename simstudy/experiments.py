"""Makes each folder of `experiments/` importable, as `simstudy.experiments.NAME`.

A built-in study's config can thus name a function of its own, from any working folder and in any worker.
"""

from simstudy.resources import EXPERIMENTS

__path__ = [str(EXPERIMENTS)]
