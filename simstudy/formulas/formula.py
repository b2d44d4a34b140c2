"""lme4-style formulas, split into their fixed part, their offset and their random parts."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from simstudy.core.errors import InputError
from simstudy.formulas.syntax import names_in, parse_expression
from simstudy.formulas.terms import expand

_NEVER_COLUMNS = {"0", "1", "TRUE", "FALSE", "True", "False", "NULL", "None", "NA", "Inf"}
_QUOTED = re.compile(r"""`[^`]*`|(?<![\w.])(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")


class RandomTerm(NamedTuple):
    """`(terms | group)`: correlated random coefficients for each combination of the columns in `group`."""

    terms: str
    group: tuple[str, ...]


@dataclass(frozen=True)
class Formula:
    """The parts of a formula.

    Attributes:
        fixed: The fixed terms.
        random: The random parts, which are independent of one another.
        offset: An expression that enters the linear predictor with a coefficient of 1.
    """

    fixed: str
    random: tuple[RandomTerm, ...] = ()
    offset: str | None = None

    @property
    def groups(self) -> set[tuple[str, ...]]:
        return {term.group for term in self.random}


def parse_formula(text: object) -> Formula:
    """Split a right-hand side such as `zone*size + (size | region)`."""
    if isinstance(text, str):
        return _parse(text)
    if isinstance(text, bool) or not isinstance(text, int):
        raise InputError(f"A formula must be text such as 'x1 + x2 + (1 | area)'; found {text!r}.")
    return _parse(str(text))


@lru_cache(maxsize=1024)
def _parse(text: str) -> Formula:
    without_backticks = re.sub("`([^`]*)`", lambda name: name[1] if _is_plain(name[1]) else name[0], text)
    *left, right = split_outside_brackets(without_backticks, "~")
    if any(left):
        raise InputError(f"Give the formula '{text}' without its left side: `outcomes` names the outcome.")
    fixed, offsets, random = "", [], []
    for term in split_outside_brackets(right, "+"):
        if not term:
            raise InputError(f"The formula '{text}' has an empty term. For no covariates, write 1.")
        head, *removed = split_outside_brackets(term, "-")
        if (offset := _inside(head, "offset")) is not None:
            offsets.append(f"({offset})")
        elif own := _random_terms(head):
            random += own
        elif len(split_outside_brackets(term, "|")) > 1 or re.search(r"(?<![\w.`])\(\s*[01]\s*\|", term):
            raise InputError(
                f"Cannot read '{term}' in the formula '{text}'. Write a random part as (1 | area) or (x | area), "
                "and a condition as I(a | b)."
            )
        else:
            fixed += f" + {term}" if fixed else term
            continue
        fixed += "".join(f" - {part}" for part in removed)
    return Formula(fixed.strip() or "1", tuple(random), " + ".join(dict.fromkeys(offsets)) or None)


def _inside(term: str, function: str = "") -> str | None:
    """What the brackets hold, if the term is `function(...)` and no more."""
    if not (match := re.fullmatch(rf"{function}\s*\((.*)\)", term, re.DOTALL)):
        return None
    depths = _depths(match[1])
    return match[1] if min(depths, default=0) >= 0 else None


def _random_terms(term: str) -> list[RandomTerm]:
    """None if it is not a random part. As in lme4, a/b stands for a and a:b, and || makes each term independent."""
    sides = split_outside_brackets(_inside(term) or "", "|")
    if len(sides) == 1:
        return []
    if not (sides[0] and sides[-1] and sides[1:-1] in ([], [""])):
        raise InputError(f"Cannot read '{term}'. Write a random part as (1 | area), (x | area) or (x || area).")
    blocks = [sides[0]] if len(sides) == 2 else _apart(sides[0])
    terms: list[RandomTerm] = []
    group: tuple[str, ...] = ()
    for level in split_outside_brackets(sides[-1], "/"):
        group += tuple(name.strip("`") for name in split_outside_brackets(level, ":"))
        terms += [RandomTerm(block, group) for block in blocks]
    return terms


def _apart(terms: str) -> list[str]:
    """`x + z` as 1, `0 + x` and `0 + z`."""
    spaced = {atom for atom in _atoms(terms) if re.fullmatch(r"[\w.]+( +[\w.]+)+", atom)}
    try:
        model = expand(parse_expression(quote_columns(terms, spaced)))
    except InputError as error:
        raise InputError(f"Cannot read '{terms}' in a random part: {error}") from None
    slopes = ["0 + " + ":".join(variable.source for variable in term) for term in model.terms]
    return ["1"] * model.intercept + slopes or ["0"]


def _is_plain(name: str) -> bool:
    """Whether a name means the same without backticks, so that `x` and x share their columns and fits."""
    return name.isascii() and name.isidentifier() and name not in _NEVER_COLUMNS


def _depths(text: str) -> list[int]:
    """How many brackets are open after each character. A string or a name in backticks counts as one more."""
    is_quoted = [False] * len(text)
    for match in _QUOTED.finditer(text):
        is_quoted[match.start() : match.end()] = [True] * len(match[0])
    depths, depth = [], 0
    for character, quoted in zip(text, is_quoted, strict=True):
        depth += 0 if quoted else (character in "([{") - (character in ")]}")
        depths.append(depth + quoted)
    return [*depths, depth]


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split where `separator` stands outside brackets, strings and backticks."""
    *depths, left_open = _depths(text)
    if left_open or "`" in _QUOTED.sub("", text):
        raise InputError(f"The formula '{text}' has a bracket or a backtick without its partner.")
    cuts = [i for i, character in enumerate(text) if character == separator and depths[i] == 0]
    return [text[start + 1 : end].strip() for start, end in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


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
    names = {name for group in formula.groups for name in group} | names_in(formula.offset or "")
    for atom in _atoms(" + ".join([formula.fixed, *(term.terms for term in formula.random)])):
        names.add(atom.strip("`"))
        if not re.fullmatch(r"[\w. ]+", atom):
            names |= names_in(atom)
    return names - _NEVER_COLUMNS - {""}


def expression_names(text: str) -> set[str]:
    """The names in an expression that could be columns."""
    return names_in(text) - _NEVER_COLUMNS


def quote_columns(terms: str, columns: Collection[str]) -> str:
    """Put backticks around each factor that is a column's name, so that it is never read as an expression."""

    def quoted(text: str, separators: str) -> str:
        if text in columns and text not in ("0", "1") and "`" not in text:
            return f"`{text}`"
        if not separators:
            return text
        return separators[0].join(quoted(part, separators[1:]) for part in split_outside_brackets(text, separators[0]))

    return quoted(terms, "+*:")
