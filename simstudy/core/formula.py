"""lme4-style formulas, split into their fixed and random parts."""

import re
from dataclasses import dataclass
from functools import lru_cache

from simstudy.core.errors import InputError


@dataclass(frozen=True)
class RandomTerm:
    """`(terms | group)`: correlated random coefficients for each combination of the columns in `group`."""

    terms: str
    group: tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    fixed: str
    random: tuple[RandomTerm, ...] = ()


def parse_formula(text: object) -> Formula:
    """Split a right-hand side such as `zone*size + (size | region)`."""
    if isinstance(text, bool) or not isinstance(text, str | int):
        raise InputError(f"A formula must be text such as 'x1 + x2 + (1 | area)'; found {text!r}.")
    return _parse(str(text))


@lru_cache(maxsize=1024)
def _parse(text: str) -> Formula:
    *left, right = _split(re.sub("`([^`]*)`", lambda name: name[1] if _is_plain(name[1]) else name[0], text), "~")
    if any(left):
        raise InputError(f"Give the formula '{text}' without its left side: `outcomes` names the outcome.")
    fixed, random = [], []
    for term in _split(right, "+"):
        if not term:
            raise InputError(f"The formula '{text}' has an empty term. For no covariates, write 1.")
        if "|" not in re.sub("`[^`]*`", "", term):
            fixed.append(term)
            continue
        sides = _split(term[1:-1], "|") if term[0] + term[-1] == "()" else []
        if len(sides) != 2 or not all(sides):
            raise InputError(
                f"Cannot read '{term}' in the formula '{text}'. Write a random part as (1 | area) or (x | area)."
            )
        group: tuple[str, ...] = ()
        for level in _split(sides[1], "/"):  # a/b stands for a and a:b
            group += tuple(name.strip("`") for name in _split(level, ":"))
            random.append(RandomTerm(sides[0], group))
    return Formula(" + ".join(fixed) or "1", tuple(random))


def _is_plain(name: str) -> bool:
    """Whether a name means the same without backticks, so that `x` and x share their columns and fits."""
    return name.isascii() and name.isidentifier() and name not in ("True", "False", "None")


def _split(text: str, separator: str) -> list[str]:
    """Split where `separator` stands outside brackets and backticks."""
    parts, depth, quoted = [""], 0, False
    for character in text:
        quoted ^= character == "`"
        if not quoted:
            depth += (character in "([{") - (character in ")]}")
        if character == separator and depth == 0 and not quoted:
            parts.append("")
        else:
            parts[-1] += character
    if depth or quoted:
        raise InputError(f"The formula '{text}' has a bracket or a backtick without its partner.")
    return [part.strip() for part in parts]


def first_term(text: object) -> str:
    """The first name in a formula, such as x in `x*g + z`."""
    return _split(_split(_split(parse_formula(text).fixed, "+")[0], "*")[0], ":")[0].strip("`")
