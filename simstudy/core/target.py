"""What is to be estimated."""

from dataclasses import dataclass

from simstudy.core.errors import check_choice

ESTIMANDS = ("mean", "total")


@dataclass(frozen=True)
class Target:
    """An outcome and an estimand.

    An estimator always returns the mean of `sample.values(target)`. For a total, the run multiplies
    that mean by the known size of the area.
    """

    outcome: str
    estimand: str = "mean"

    def __post_init__(self) -> None:
        check_choice("estimand", self.estimand, ESTIMANDS)
