"""Distributions as a config describes them: any of scipy.stats, the GB2, and mixtures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from simstudy.core.arrays import Array
from simstudy.core.errors import InputError, check_choice, check_number, unknown

# Turns a parameter as it was written into a number, or into one for each value that is drawn.
Evaluate: TypeAlias = Callable[[Any, str], Any]
_OTHER_NAMES = {"normal": "norm", "exponential": "expon", "lognormal": "lognorm"}


@dataclass(frozen=True, eq=False)
class Distribution:
    """A checked description. `key` is its place in the config, for messages."""

    key: str
    name: str
    parameters: Mapping[str, Any]
    components: "Sequence[Distribution]" = ()

    @classmethod
    def of(cls, entry: object, key: str, also: Sequence[str] = ()) -> "Distribution":
        """`also` are further keys that the entry may have."""
        if not isinstance(entry, Mapping) or "distribution" not in entry:
            raise InputError(f"{key} needs a distribution, as in {{distribution: norm, scale: 2}}; found {entry!r}.")
        name = _OTHER_NAMES.get(str(entry["distribution"]), str(entry["distribution"]))
        given = {part: value for part, value in entry.items() if part != "distribution" and value is not None}
        needed, optional = _parameter_names(name, key)
        for part in given:
            check_choice(f"parameter of {key}, whose distribution is {name}:", part, [*needed, *optional, *also])
        for part in [part for part in needed if part not in given]:
            raise InputError(f"{key} needs the parameter {part} of the distribution {name}.")
        if name != "mixture":
            return cls(key, name, {part: given[part] for part in given if part not in also})
        return cls._mixture(given["components"], key)

    @classmethod
    def _mixture(cls, entries: Any, key: str) -> "Distribution":
        if not isinstance(entries, Sequence) or isinstance(entries, str) or not entries:
            raise InputError(f"{key}.components must list distributions, each with its share.")
        components = [cls.of(entry, f"{key}.components[{k}]", ["share"]) for k, entry in enumerate(entries)]
        for entry, component in zip(entries, components, strict=True):
            if "share" not in entry:
                raise InputError(f"{component.key} needs its share of the mixture.")
        return cls(key, "mixture", {f"share {k}": entry["share"] for k, entry in enumerate(entries)}, components)

    def draw(self, count: int, evaluate: Evaluate, rng: np.random.Generator) -> Array:
        values = {name: evaluate(value, f"{self.key}.{name}") for name, value in self.parameters.items()}
        if self.name == "mixture":
            return self._draw_mixture(count, list(values.values()), evaluate, rng)
        if self.name == "norm" and np.all(np.greater(values.get("scale", 1), 0)):
            # These are scipy's own numbers, without checks that take longer than a small population's draws.
            return rng.standard_normal(count) * values.get("scale", 1) + values.get("loc", 0)
        try:
            drawn = (_gb2 if self.name == "gb2" else _scipy(self.name).rvs)(size=count, random_state=rng, **values)
        except (ValueError, TypeError) as error:
            reason = "a parameter is outside its range" if "Domain error" in str(error) else error
            raise InputError(f"Cannot draw {self.key} from the distribution {self.name}: {reason}.") from None
        return np.asarray(drawn, dtype=np.float64)

    def _draw_mixture(self, count: int, shares: list[Any], evaluate: Evaluate, rng: np.random.Generator) -> Array:
        table = np.array([np.broadcast_to(share, count) for share in shares])
        if table.min() < 0 or not np.allclose(table.sum(axis=0), 1):
            raise InputError(f"The shares of {self.key}'s components must be 0 or more, and sum to 1.")
        chosen = (rng.random(count) > table.cumsum(axis=0)[:-1]).sum(axis=0)
        every = np.array([component.draw(count, evaluate, rng) for component in self.components])
        return every[chosen, np.arange(count)]


def _scipy(name: str) -> Any:
    from scipy import stats

    found = getattr(stats, name, None)
    return found if isinstance(found, stats.rv_continuous | stats.rv_discrete) else None


def _parameter_names(name: str, key: str) -> tuple[list[str], list[str]]:
    """Those that it needs, and those that it may have."""
    from scipy import stats

    if name in ("mixture", "gb2"):
        return (["components"], []) if name == "mixture" else (["a", "p", "q"], ["loc", "scale"])
    if (found := _scipy(name)) is None:
        raise InputError(f"{key}: " + unknown("distribution", name, ["mixture", "gb2", *filter(_scipy, dir(stats))]))
    shapes = found.shapes.replace(",", " ").split() if found.shapes else []
    return shapes, ["loc"] if isinstance(found, stats.rv_discrete) else ["loc", "scale"]


def _gb2(a: Any, p: Any, q: Any, size: int, random_state: np.random.Generator, loc: Any = 0, scale: Any = 1) -> Array:
    """The generalized beta distribution of the second kind. Its usual b is `scale`."""
    for name, value in {"a": a, "p": p, "q": q, "scale": scale}.items():
        check_number(name, float(np.min(value)), above=0)
    return loc + scale * (random_state.standard_gamma(p, size) / random_state.standard_gamma(q, size)) ** (1 / a)
