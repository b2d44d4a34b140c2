"""lme4-style formulas, split into their fixed part, their offset and their random parts."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeGuard

from simstudy.core.errors import InputError
from simstudy.formulas.syntax import Call, Node, branches, is_call, names_in, operands, parse_expression, parse_outline
from simstudy.formulas.terms import expand, term_name

_NEVER_COLUMNS = {"0", "1", "TRUE", "FALSE", "True", "False", "NULL", "None", "NA", "Inf"}
_BARS = ("|", "||")
SPATIAL = ("sar", "car")
CORRELATED = (*SPATIAL, "ar1")
_HOW_TO_CORRELATE = "Write correlated effects as a term of their own: sar(1 | area), car(1 | area) or ar1(year | area)."


class RandomTerm(NamedTuple):
    """`(terms | group)`: correlated random coefficients for each combination of the columns in `group`.

    `kind` says how the groups' effects are correlated, if they are: "sar", "car", or "ar1" over the column `time`.
    """

    terms: str
    group: tuple[str, ...]
    kind: str | None = None
    time: str | None = None

    @property
    def columns(self) -> tuple[str, ...]:
        """Each combination of these has an effect."""
        return self.group if self.time is None else (*self.group, self.time)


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
        return {term.columns for term in self.random}

    @property
    def is_correlated(self) -> bool:
        """Whether it has effects that are correlated over space or time."""
        return any(term.kind for term in self.random)


def parse_formula(text: object) -> Formula:
    """Split a right-hand side such as `zone*size + (size | region)`."""
    if isinstance(text, str):
        return _parse(text)
    if isinstance(text, bool) or not isinstance(text, int):
        raise InputError(f"A formula must be text such as 'x1 + x2 + (1 | area)'; found {text!r}.")
    return _parse(str(text))


@lru_cache(maxsize=1024)
def _parse(text: str) -> Formula:
    fixed = ""
    offsets: list[str] = []
    random: list[RandomTerm] = []
    for term in operands(_right_side(text), "+"):
        if not term.source:
            raise InputError(f"The formula '{text}' has an empty term. For no covariates, write 1.")
        head, removed = _before_minus(term)
        if is_call(head, "offset"):
            offsets.append(f"({head.arguments[0].source})")
            fixed += removed
        elif _is_random(head):
            random += _random_terms(head)
            fixed += removed
        elif is_call(head, *CORRELATED):
            random.append(_correlated_term(head))
            fixed += removed
        elif any(is_call(branch, *CORRELATED) for branch in branches(term)):
            raise InputError(f"Cannot read '{term.source}' in the formula '{text}'. {_HOW_TO_CORRELATE}")
        elif any(map(_is_random_intercept, branches(term))):
            raise _misplaced_bar(term.source, text)
        else:
            fixed += f" + {term.source}" if fixed else term.source
    return Formula(fixed.strip() or "1", tuple(random), " + ".join(dict.fromkeys(offsets)) or None)


def _right_side(text: str) -> Node:
    without_backticks = re.sub("`([^`]*)`", lambda name: name[1] if _is_plain(name[1]) else name[0], text)
    *left, right = operands(parse_outline(without_backticks), "~")
    if any(side.source for side in left):
        raise InputError(f"Give the formula '{text}' without its left side: `outcomes` names the outcome.")
    if is_call(right, *_BARS):
        before, after = (operands(side, "+") for side in right.arguments)
        raise _misplaced_bar(f"{before[-1].source} {right.function} {after[0].source}".strip(), text)
    return right


def _is_plain(name: str) -> bool:
    """Whether a name means the same without backticks, so that `x` and x share their columns and fits."""
    return name.isascii() and name.isidentifier() and name not in _NEVER_COLUMNS


def _misplaced_bar(term: str, text: str) -> InputError:
    return InputError(
        f"Cannot read '{term}' in the formula '{text}'. Write a random part as (1 | area) or (x | area), "
        "and a condition as I(a | b)."
    )


def _before_minus(term: Node) -> tuple[Node, str]:
    """`(1 | area) - 1` as the tree of `(1 | area)` and the text ` - 1`. A term that removes nothing stays whole."""
    head = operands(term, "*", "**", ":", "-", "/")[0]
    rest = term.source.removeprefix(head.source).strip()
    if rest.startswith("-"):
        return head, f" - {rest[1:].strip()}"
    return term, ""


def _is_random(tree: Node) -> TypeGuard[Call]:
    """Whether it is a bar in plain brackets. In a function's brackets, as in I(a | b), a bar means "or"."""
    return is_call(tree, "(") and is_call(tree.arguments[0], *_BARS)


def _is_random_intercept(tree: Node) -> bool:
    return _is_random(tree) and operands(tree.arguments[0], *_BARS)[0].source in ("0", "1")


def _random_terms(part: Call) -> list[RandomTerm]:
    """The independent parts that `(terms | groups)` stands for. As in lme4, || makes each term independent."""
    bar = part.arguments[0]
    sides = operands(bar, *_BARS)
    if len(sides) != 2 or not all(side.source for side in sides):
        raise InputError(f"Cannot read '{part.source}'. Write a random part as (1 | area), (x | area) or (x || area).")
    terms, groups = sides
    blocks = _apart(terms.source) if is_call(bar, "||") else [terms.source]
    return [RandomTerm(block, group) for group in _groupings(groups) for block in blocks]


def _correlated_term(part: Call) -> RandomTerm:
    """glmmTMB writes `ar1(0 + year | area)`, which means the same as `ar1(year | area)`."""
    sides = operands(part.arguments[0], "|") if len(part.arguments) == 1 else []
    if len(sides) == 2 and all(side.source for side in sides) and len(groupings := _groupings(sides[1])) == 1:
        inside = [term.source.strip("`") for term in operands(sides[0], "+")]
        if part.function in SPATIAL and inside == ["1"]:
            return RandomTerm("1", groupings[0], part.function)
        times = [name for name in inside if name != "0"]
        if part.function == "ar1" and len(times) == 1 and times[0] not in ("1", *groupings[0]):
            return RandomTerm("1", groupings[0], "ar1", times[0])
    raise InputError(f"Cannot read '{part.source}'. {_HOW_TO_CORRELATE}")


def _groupings(tree: Node) -> list[tuple[str, ...]]:
    """The columns of each grouping. As in lme4, a/b stands for a and a:b."""
    groupings = []
    names: list[str] = []
    for crossed in operands(tree, ":"):
        for position, nested in enumerate(operands(crossed, "/")):
            if position:
                groupings.append(tuple(names))
            names.append(nested.source.strip("`"))
    return [*groupings, tuple(names)]


def _apart(terms: str) -> list[str]:
    """`x + z` as 1, `0 + x` and `0 + z`."""
    try:
        model = expand(parse_expression(terms, spaced_names(terms)))
    except InputError as error:
        raise InputError(f"Cannot read '{terms}' in a random part: {error}") from None
    slopes = [f"0 + {term_name(term)}" for term in model.terms]
    return ["1"] * model.intercept + slopes or ["0"]


def _factors(terms: str) -> list[str]:
    """What stands between +, * and :, outside any brackets."""
    return [factor.source for factor in operands(parse_outline(terms), "+", "*", "**", ":")]


def spaced_names(terms: str) -> list[str]:
    """The factors that are several words, such as `farm size`. They can be nothing but the names of columns."""
    return [factor for factor in _factors(terms) if re.fullmatch(r"[\w.]+( +[\w.]+)+", factor)]


def plain_covariates(text: object) -> list[str]:
    """The factors of the fixed part, such as x and log(z) in `x*log(z) + (1 | g)`."""
    return [factor.strip("`") for factor in _factors(parse_formula(text).fixed)]


def first_term(text: object) -> str:
    """The first name in a formula, such as x in `x*g + z`."""
    return plain_covariates(text)[0]


def formula_names(text: str) -> set[str]:
    """What could be a column's name: each name, and each whole factor, such as `farm size`."""
    try:
        formula = parse_formula(text)
    except InputError:
        return {text}
    names = {name for group in formula.groups for name in group} | names_in(formula.offset or "")
    for terms in [formula.fixed, *(term.terms for term in formula.random)]:
        for factor in _factors(terms):
            names.add(factor.strip("`"))
            if not re.fullmatch(r"[\w. ]+", factor):
                names |= names_in(factor)
    return names - _NEVER_COLUMNS - {""}


def expression_names(text: str) -> set[str]:
    """The names in an expression that could be columns."""
    return names_in(text) - _NEVER_COLUMNS
