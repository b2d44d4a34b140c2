"""Expands +, -, :, *, /, ^ and %in% into a model's terms, by the rules of R's `terms`."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from simstudy.core.errors import InputError
from simstudy.formulas.syntax import Call, Literal, Node

MAX_COLUMNS = 1000

Term: TypeAlias = tuple[Node, ...]  # the variables that it multiplies


class Terms(NamedTuple):
    """`terms` has the main effects first, and `variables` is in the order of the text."""

    intercept: bool
    terms: list[Term]
    variables: list[Node]


def expand(tree: Node) -> Terms:
    expansion = _Expansion()
    terms = sorted(expansion.terms_of(tree, adding=True), key=len)
    return Terms(expansion.intercept, terms, list(expansion.variables))


def term_name(term: Term) -> str:
    return ":".join(variable.source for variable in term)


class _Expansion:
    def __init__(self) -> None:
        self.intercept = True
        self.variables: dict[Node, None] = {}

    def terms_of(self, tree: Node, adding: bool) -> list[Term]:
        """`adding` is false on the right of a minus sign, where 1 removes the intercept."""
        if isinstance(tree, Literal):
            if tree.value not in (0, 1):
                raise InputError(f"{tree.source} is not a term. Put arithmetic inside I(), as in I(x / 2).")
            self.intercept = (tree.value == 1) == adding
            return []
        if not isinstance(tree, Call) or tree.function not in ("(", "+", "-", ":", "*", "/", "^", "%in%"):
            self.variables[tree] = None
            return [(tree,)]
        if tree.function in ("(", "+", "-"):
            return self._sum(tree, adding)
        left = self.terms_of(tree.arguments[0], adding)
        if tree.function == "^":
            return _power(left, tree)
        right = self.terms_of(tree.arguments[1], adding)
        if not left or not right:
            raise InputError(f"'{tree.source}' crosses a term with 0 or 1. Put arithmetic inside I().")
        if tree.function == "/":
            return _distinct([*left, *_products([_joined(left)], right)])
        if tree.function == "%in%":
            return _products(left, [_joined(right)])
        return _distinct([*left, *right, *_products(left, right)]) if tree.function == "*" else _products(left, right)

    def _sum(self, tree: Node, adding: bool) -> list[Term]:
        """A long sum is a deep tree, so it is walked in a loop."""
        operands = []
        while isinstance(tree, Call) and tree.function in ("+", "-") and len(tree.arguments) == 2:
            operands.append((tree.function, tree.arguments[1]))
            tree = tree.arguments[0]
        if isinstance(tree, Call) and tree.function in ("(", "+", "-"):
            operands.append((tree.function, tree.arguments[0]))
        else:
            operands.append(("+", tree))
        terms: list[Term] = []
        for sign, operand in reversed(operands):
            if sign == "-":
                removed = set(map(frozenset, self.terms_of(operand, not adding)))
                terms = [term for term in terms if frozenset(term) not in removed]
            else:
                terms = _distinct([*terms, *self.terms_of(operand, adding)])
        return terms


def _power(terms: list[Term], tree: Call) -> list[Term]:
    """All products of up to so many of the terms."""
    order = tree.arguments[1]
    if not (isinstance(order, Literal) and isinstance(order.value, float) and order.value.is_integer() and order.value):
        raise InputError(f"in '{tree.source}', ^ crosses terms and needs a whole number. For a power, use I().")
    products = terms
    for _ in range(min(int(order.value), len(terms)) - 1):
        products = _products(terms, products)
    return products


def _joined(terms: Iterable[Term]) -> Term:
    return tuple(dict.fromkeys(itertools.chain(*terms)))


def _products(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct(map(_joined, itertools.product(left, right)))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    distinct: dict[frozenset[Node], Term] = {}
    for term in terms:
        distinct.setdefault(frozenset(term), term)
        if len(distinct) > MAX_COLUMNS:
            raise InputError(f"it has more terms than the limit of {MAX_COLUMNS:,} columns.")
    return list(distinct.values())


def check_margins(model: Terms, factors: Collection[Node]) -> None:
    """Refuse the rare formulas in which R gives one category of a factor no effect, as it does in x:z + x:g.

    R drops a factor's first category from a term if the rest of that term lies inside an earlier one, and counts on
    that earlier term to stand in. Where it cannot, R's model depends on how the categories are spelt.
    """
    spanned: set[frozenset[Node]] = {frozenset()} if model.intercept else set()
    stands_in_for_intercept = not model.intercept
    for position, term in enumerate(model.terms):
        whole = frozenset(term)
        earlier = [frozenset(), *map(frozenset, model.terms[:position])]
        own_factors = [variable for variable in model.variables if variable in whole and variable in factors]
        shortened = [factor for factor in own_factors if any(whole - {factor} <= other for other in earlier)]
        if own_factors and stands_in_for_intercept:  # the model's first factor keeps all its categories
            shortened = [kept for kept in shortened if kept != own_factors[0]]
            stands_in_for_intercept = False
        spanned.update(_margins(whole, [factor for factor in own_factors if factor not in shortened]))
    for term in model.terms:
        for margin in _margins(frozenset(term), [variable for variable in term if variable in factors]):
            if margin not in spanned:
                lacking = term_name(tuple(variable for variable in term if variable in margin)) or "1"
                raise InputError(
                    f"R would leave a category out of '{term_name(term)}', and which one depends on their order. "
                    f"Add the term {lacking}."
                )


def _margins(term: frozenset[Node], factors: list[Node]) -> Iterator[frozenset[Node]]:
    """The term, less each set of these factors."""
    for count in range(len(factors) + 1):
        for left_out in itertools.combinations(factors, count):
            yield term - set(left_out)
