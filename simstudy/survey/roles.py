"""Which columns of a real survey play which part."""

from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.core.area_keys import area_name, check_levels
from simstudy.core.errors import InputError, check_flag, check_names


@dataclass(frozen=True)
class Roles:
    """`simstudy.estimate` describes the fields."""

    key: Sequence[str]  # the columns that name an area
    outcomes: Sequence[str]
    weight: str | None = None
    strata: str | None = None
    cluster: str | None = None
    count: str | None = None
    persons: str | None = None
    subset: str | None = None
    rescale_weights: bool = False
    levels: Sequence[str] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", check_names("area", self.key))
        object.__setattr__(self, "levels", check_levels(self.levels))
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
        for role, names in (("area", self.key), ("persons", [self.persons]), ("level", self.levels)):
            for name in set(self.outcomes).intersection(names):
                raise InputError(f"The {role} column '{name}' cannot also be an outcome.")
        if self.weight is None and (self.strata or self.cluster or self.rescale_weights):
            keys = "rescale_weights has" if self.rescale_weights else "strata and cluster have"
            raise InputError(f"{keys} no effect without weights. Name those with weight=COLUMN.")

    @property
    def area(self) -> str:
        """The column of the areas' labels."""
        return area_name(self.key)

    @property
    def design(self) -> list[str]:
        """The columns without which a row has no place in the design."""
        return [name for name in (self.weight, self.strata, self.cluster) if name]
