"""Which columns of a real survey play which part."""

from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.core.errors import InputError, check_flag, check_names


@dataclass(frozen=True)
class Roles:
    """`simstudy.estimate` describes the fields."""

    area: str
    outcomes: Sequence[str]
    weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    count: str | None = None
    persons: str | None = None
    subset: str | None = None
    rescale_weights: bool = False

    def __post_init__(self) -> None:
        check_names("area", [self.area])
        object.__setattr__(self, "outcomes", check_names("outcomes", self.outcomes))
        for key in ("weight", "strata", "cluster", "count", "persons"):
            name = getattr(self, key)
            if type(name) is int:  # a column such as 2023, from the command line
                object.__setattr__(self, key, str(name))
            elif name is not None and not (isinstance(name, str) and name):
                raise InputError(
                    f"{key.replace('count', 'population.count')} must be one column's name; found {name!r}."
                )
        if self.subset is not None and not (isinstance(self.subset, str) and self.subset.strip()):
            raise InputError(f"subset must be a condition such as 'age >= 50'; found {self.subset!r}.")
        check_flag("rescale_weights", self.rescale_weights)
        for key in ("area", "persons"):
            if getattr(self, key) in self.outcomes:
                raise InputError(f"The {key} column '{getattr(self, key)}' cannot also be an outcome.")
        if self.weight is None and (self.strata or self.cluster or self.rescale_weights):
            keys = "rescale_weights has" if self.rescale_weights else "strata and cluster have"
            raise InputError(f"{keys} no effect without weights. Name those with weight=COLUMN.")

    @property
    def design(self) -> list[str]:
        """The columns without which a row has no place in the design."""
        return [name for name in (self.weight, self.strata, self.cluster) if name]
