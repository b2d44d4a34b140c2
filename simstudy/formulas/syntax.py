"""Reads text into a tree, with R's precedence. It also takes Python's **, //, %, ~, [lists] and {braces}."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from simstudy.core.errors import InputError

MAX_DEPTH = 50  # of brackets and operators inside one another

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?(?![\w.]))
      | (?P<text>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")
      | (?P<quoted>`[^`]*`)
      | (?:(?:base|stats|splines|dplyr)::)?(?P<name>(?:[^\W\d]|\.)[\w.]*)
      | (?P<symbol>%(?:[A-Za-z]*|[/*])%|\*\*|//|[<>=!]=|&&|\|\||\S)
    )""",
    re.VERBOSE,
)

# From the loosest to the tightest, as in R's ?Syntax.
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SPECIAL, _COLON, _SIGN, _POWER = range(1, 11)
_INFIX = {
    **dict.fromkeys(["|", "||"], _OR),
    **dict.fromkeys(["&", "&&"], _AND),
    **dict.fromkeys(["==", "!=", "<", "<=", ">", ">="], _COMPARISON),
    **dict.fromkeys(["+", "-"], _SUM),
    **dict.fromkeys(["*", "/", "//", "%"], _PRODUCT),
    **dict.fromkeys(["%%", "%/%", "%in%"], _SPECIAL),
    ":": _COLON,
    **dict.fromkeys(["^", "**"], _POWER),
}
_PREFIX = {"!": _NOT, "-": _SIGN, "+": _SIGN, "~": _SIGN}
_SYNONYMS = {"**": "^", "//": "%/%", "%": "%%", "~": "!"}
_SHORT_CONTRASTS = ("treatment", "sum", "helmert", "poly", "SAS")  # in C(g, sum), R takes sum for contr.sum


@dataclass(frozen=True)
class Literal:
    """A number or a string."""

    value: float | str
    source: str = field(compare=False)


@dataclass(frozen=True)
class Name:
    """A column, or a constant such as TRUE."""

    name: str
    source: str = field(compare=False)


@dataclass(frozen=True)
class Call:
    """As in R, an operator is a function, and so is a pair of brackets: "(". A method's name begins with a dot."""

    function: str
    arguments: tuple["Node", ...]
    keywords: tuple[tuple[str, "Node"], ...]
    source: str = field(compare=False)


Node: TypeAlias = Literal | Name | Call


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def parse_expression(text: str) -> Node:
    parser = _Parser(text)
    tree = parser.expression(0)
    parser.expect("")
    return tree


def names_in(text: str) -> set[str]:
    """The names that are neither functions nor keywords. The text need not be a whole expression."""
    tokens = list(_tokens(text))
    return {
        token.text.strip("`")
        for token, following in itertools.pairwise(tokens)
        if token.kind == "quoted" or (token.kind == "name" and following.text not in ("(", "="))
    }


def _tokens(text: str) -> Iterator[_Token]:
    """The last one is empty."""
    previous = ""
    calls: list[str] = []  # what stands before each bracket that is open
    for match in _TOKEN.finditer(text.rstrip()):
        kind = str(match.lastgroup)
        word = match[kind]
        if word in ("(", "[", "{"):
            calls.append(previous)
        elif word in (")", "]", "}"):
            calls = calls[:-1]
        elif word in _SHORT_CONTRASTS and calls[-1:] == ["C"] and previous in (",", "="):
            word = f"contr.{word}"
        yield _Token(kind, word, match.end() - len(match[0].lstrip()), match.end())
        previous = word
    yield _Token("symbol", "", len(text), len(text))


class _Parser:
    """Precedence climbing."""

    def __init__(self, text: str) -> None:
        self._text, self._tokens = text, list(_tokens(text))
        self._position = self._depth = 0

    @property
    def _next(self) -> _Token:
        return self._tokens[min(self._position, len(self._tokens) - 1)]

    def _take(self) -> _Token:
        token = self._next
        self._position += 1
        return token

    def expect(self, symbol: str) -> None:
        if self._next.text != symbol:
            raise self._unexpected(self._next)
        self._position += 1

    def _unexpected(self, token: _Token) -> InputError:
        if not token.text:
            return InputError("it ends too soon.")
        hints = {"=": " To compare, write ==.", "and": " Write & instead.", "or": " Write | instead."}
        hint = hints.get(token.text.lower(), " Put a name with spaces in backticks." if token.kind == "name" else "")
        return InputError(f"'{token.text}' is out of place after '{self._text[: token.start].strip()[-30:]}'.{hint}")

    def _call(self, start: int, function: str, /, *arguments: Node, **keywords: Node) -> Call:
        source = self._text[start : self._tokens[self._position - 1].end]
        return Call(_SYNONYMS.get(function, function), arguments, tuple(keywords.items()), source)

    def expression(self, above: int) -> Node:
        """The longest expression whose operators all bind more tightly than `above`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep.")
        start = self._next.start
        tree = self._operand()
        previous = 0
        while (precedence := _INFIX.get(self._next.text, 0)) > above:
            if precedence == previous == _COMPARISON:
                raise InputError("comparisons cannot be chained. Write them apart, as in x > 1 & x < 5.")
            operator = self._take().text
            right = self.expression(precedence - 1 if precedence == _POWER else precedence)  # a^b^c is a^(b^c)
            tree = self._call(start, operator, tree, right)
            previous = precedence
        self._depth -= 1
        return tree

    def _operand(self) -> Node:
        token = self._take()
        if token.kind == "number":
            return Literal(float(token.text.rstrip("L").replace("_", "")), token.text)
        if token.kind == "text":
            return Literal(re.sub(r"""\\(['"\\])""", r"\1", token.text[1:-1]), token.text)
        if token.text in _PREFIX:
            return self._call(token.start, token.text, self.expression(_PREFIX[token.text]))
        tree = self._primary(token)
        while self._next.kind == "name" and self._next.text.startswith("."):
            method = self._take().text
            self.expect("(")
            arguments, keywords = self._arguments(")")
            tree = self._call(token.start, method, tree, *arguments, **keywords)
        return tree

    def _primary(self, token: _Token) -> Node:
        if token.kind == "quoted" or (token.kind == "name" and self._next.text != "("):
            return Name(token.text.strip("`"), token.text.strip("`"))
        if token.kind == "name":
            self.expect("(")
            arguments, keywords = self._arguments(")")
            return self._call(token.start, token.text, *arguments, **keywords)
        if token.text not in ("(", "[", "{"):
            raise self._unexpected(token)
        arguments, keywords = self._arguments({"(": ")", "[": "]", "{": "}"}[token.text])
        is_list = token.text == "[" or len(arguments) != 1
        function = "c" if is_list else "I" if token.text == "{" else "("
        if keywords:
            raise InputError("'=' is out of place. To compare, write ==.")
        return self._call(token.start, function, *arguments)

    def _arguments(self, closing: str) -> tuple[list[Node], dict[str, Node]]:
        arguments, keywords = [], {}
        while self._next.text != closing:
            if self._next.kind == "name" and self._tokens[self._position + 1].text == "=":
                key = self._take().text
                _ = self._take()
                keywords[key] = self.expression(0)
            else:
                arguments.append(self.expression(0))
            if self._next.text != closing:
                self.expect(",")
        self.expect(closing)
        return arguments, keywords
