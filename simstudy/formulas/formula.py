"""lme4-style formulas, split into their fixed and random parts."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from simstudy.core.errors import InputError

# A string, a name in backticks, or a bare name that is neither a function nor a keyword argument.
NAME = re.compile(r"""'[^']*'|"[^"]*"|`([^`]*)`|(?<![\w.])([^\W\d][\w.]*+)(?!\s*\(|\s*=[^=])""")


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
    *left, right = split_outside_brackets(
        re.sub("`([^`]*)`", lambda name: name[1] if _is_plain(name[1]) else name[0], text), "~"
    )
    if any(left):
        raise InputError(f"Give the formula '{text}' without its left side: `outcomes` names the outcome.")
    fixed, random = [], []
    for term in split_outside_brackets(right, "+"):
        if not term:
            raise InputError(f"The formula '{text}' has an empty term. For no covariates, write 1.")
        if "|" not in re.sub("`[^`]*`", "", term):
            fixed.append(term)
            continue
        sides = split_outside_brackets(term[1:-1], "|") if term[0] + term[-1] == "()" else []
        if len(sides) != 2 or not all(sides):
            raise InputError(
                f"Cannot read '{term}' in the formula '{text}'. Write a random part as (1 | area) or (x | area)."
            )
        group: tuple[str, ...] = ()
        for level in split_outside_brackets(sides[1], "/"):  # a/b stands for a and a:b
            group += tuple(name.strip("`") for name in split_outside_brackets(level, ":"))
            random.append(RandomTerm(sides[0], group))
    return Formula(" + ".join(fixed) or "1", tuple(random))


def _is_plain(name: str) -> bool:
    """Whether a name means the same without backticks, so that `x` and x share their columns and fits."""
    return name.isascii() and name.isidentifier() and name not in ("True", "False", "None")


def split_outside_brackets(text: str, separator: str) -> list[str]:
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
    return _atoms(parse_formula(text).fixed)[0].strip("`")


def _atoms(terms: str) -> list[str]:
    return [
        atom
        for term in split_outside_brackets(terms, "+")
        for factor in split_outside_brackets(term, "*")
        for atom in split_outside_brackets(factor, ":")
    ]


def formula_names(text: str) -> set[str]:
    """What could be a column's name: each name, and each whole factor, such as `farm size`."""
    try:
        formula = parse_formula(text)
    except InputError:
        return {text}
    found = {name for term in formula.random for name in term.group}
    for atom in _atoms(" + ".join([formula.fixed, *(term.terms for term in formula.random)])):
        found.add(atom.strip("`"))
        if not re.fullmatch(r"[\w. ]+", atom):
            found.update(match[1] or match[2] for match in NAME.finditer(atom) if match[1] or match[2])
    return found - {"0", "1"}


def quote_columns(terms: str, columns: Collection[str]) -> str:
    """Put backticks around each factor that is a column's name, so that it is never read as an expression."""

    def quoted(text: str, separators: str) -> str:
        if text in columns and text not in ("0", "1") and "`" not in text:
            return f"`{text}`"
        if not separators:
            return text
        return separators[0].join(quoted(part, separators[1:]) for part in split_outside_brackets(text, separators[0]))

    return quoted(terms, "+*:")
