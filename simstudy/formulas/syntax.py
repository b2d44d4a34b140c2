"""Reads text into a tree, with R's precedence. It also takes Python's **, //, %, ~, [lists] and {braces}.

A column's name may stand in a formula as it is, as in `farm size + Area (ha)`, so only the table can tell a name from
an expression. `parse_outline` needs no table, and leaves each such factor unread. `parse_expression` reads them all.
"""

import itertools
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, TypeAlias, TypeGuard

from simstudy.core.errors import InputError

MAX_DEPTH = 50  # of brackets and operators inside one another

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?(?![\w.]))
      | (?<![\w.])(?P<text>'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")  # not the apostrophe in owner's age
      | (?P<quoted>`[^`]*`)
      | (?:(?:base|stats|splines|dplyr)::)?(?P<name>(?:[^\W\d]|\.)[\w.]*)
      | (?P<symbol>%(?:[A-Za-z]*|[/*])%|\*\*|//|[<>=!]=|&&|\|\||\S)
    )""",
    re.VERBOSE,
)

# From the loosest to the tightest, as in R's ?Syntax.
_TILDE, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SPECIAL, _COLON, _SIGN, _POWER = range(1, 12)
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
_OPENING = ("(", "[", "{")
_CLOSING = (")", "]", "}")
# What may stand on either side of a column's name: it is the whole formula, a term, or a factor of a term.
_AROUND_NAMES = ((), ("+",), ("+", "*", "**"), ("+", "*", "**", ":"))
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
    whole_text: str = field(compare=False, repr=False)
    span: slice = field(compare=False, repr=False)

    @property
    def source(self) -> str:
        """Its own text. This is cut out on demand, since a long sum would otherwise be copied once for each term."""
        return self.whole_text[self.span]


Node: TypeAlias = Literal | Name | Call


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int
    depth: int  # how many brackets stand around it
    calls: tuple[str, ...] = ()  # what stands before each of those brackets, such as a function's name


def parse_expression(text: str, columns: Collection[str] = ()) -> Node:
    """The tree of an expression. A term or a factor that is spelt like one of the `columns` is that column."""
    return _Parser(text, _with_columns(text, columns)).whole()


def parse_outline(text: str) -> Node:
    """The tree of a formula's operators and brackets. Whatever stands between them is a `Name`, which may be empty."""
    tokens = list(_tokens(text))
    if tokens[-1].depth or any(token.depth < 0 or token.text == "`" for token in tokens):
        raise InputError(f"The formula '{text}' has a bracket or a backtick without its partner.")
    try:
        return _OutlineParser(text, tokens).whole()
    except InputError as error:
        raise InputError(f"Cannot use the formula '{text}': {error}") from None


def is_call(tree: Node, *functions: str) -> TypeGuard[Call]:
    return isinstance(tree, Call) and tree.function in functions


def operands(tree: Node, *operators: str) -> list[Node]:
    """What these operators join, from left to right: a, b and c in `a + b + c`. Any other tree is its own operand."""
    found = []
    waiting = [tree]
    while waiting:  # a long sum is too deep a tree for recursion
        node = waiting.pop()
        if is_call(node, *operators):
            waiting += reversed(node.arguments)
        else:
            found.append(node)
    return found


def branches(tree: Node) -> Iterator[Node]:
    """The tree, and every tree inside it."""
    waiting = [tree]
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, Call):
            waiting += [*node.arguments, *(value for _, value in node.keywords)]


def names_in(text: str, columns: Collection[str] = (), outside: str | None = None) -> set[str]:
    """The names that are neither functions nor keywords. The text need not be a whole expression.

    Args:
        columns: As for `parse_expression`.
        outside: A function whose arguments are left out.
    """
    tokens = [token for token in _with_columns(text, columns) if outside not in token.calls]
    return {
        token.text.strip("`")
        for token, following in itertools.pairwise(tokens)
        if token.kind == "quoted" or (token.kind == "name" and following.text not in ("(", "="))
    }


def _tokens(text: str) -> Iterator[_Token]:
    """The last one is empty."""
    previous = ""
    depth = 0
    calls: tuple[str, ...] = ()
    for match in _TOKEN.finditer(text.rstrip()):
        kind = str(match.lastgroup)
        word = match[kind]
        if word in _CLOSING:
            calls = calls[:-1]
            depth -= 1
        elif word in _SHORT_CONTRASTS and calls[-1:] == ("C",) and previous in (",", "="):
            word = f"contr.{word}"
        yield _Token(kind, word, match.end() - len(match[0].lstrip()), match.end(), depth, calls)
        if word in _OPENING:
            calls = (*calls[-MAX_DEPTH:], previous)  # the parser refuses what is nested more deeply
            depth += 1
        previous = word
    yield _Token("symbol", "", len(text), len(text), depth)


def _with_columns(text: str, columns: Collection[str]) -> list[_Token]:
    """The tokens, of which those that spell a column's name are joined as if they stood in backticks."""
    tokens = list(_tokens(text))
    for separators in _AROUND_NAMES if columns else ():
        joined: list[_Token] = []
        run: list[_Token] = []
        for token in tokens:
            if token.text and (token.depth or token.text not in separators):
                run.append(token)
                continue
            name = text[run[0].start : run[-1].end] if run else "`"
            if name in columns and name not in ("0", "1") and "`" not in name:
                run = [_Token("quoted", f"`{name}`", run[0].start, run[-1].end, 0)]
            joined += [*run, token]
            run = []
        tokens = joined
    return tokens


class _Parser:
    """Precedence climbing."""

    infix: ClassVar[dict[str, int]] = _INFIX
    synonyms: ClassVar[dict[str, str]] = _SYNONYMS

    def __init__(self, text: str, tokens: list[_Token]) -> None:
        self._text, self._tokens = text, tokens
        self._position = self._depth = 0

    def whole(self) -> Node:
        tree = self.expression(0)
        self.expect("")
        return tree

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
        span = slice(start, self._tokens[self._position - 1].end)
        return Call(self.synonyms.get(function, function), arguments, tuple(keywords.items()), self._text, span)

    def expression(self, above: int) -> Node:
        """The longest expression whose operators all bind more tightly than `above`."""
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"it is nested more than {MAX_DEPTH} deep.")
        start = self._next.start
        tree = self._operand()
        previous = 0
        while (precedence := self.infix.get(self._next.text, 0)) > above:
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
        if token.text not in _OPENING:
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


class _OutlineParser(_Parser):
    """Knows only the operators that give a formula its structure.

    A name such as `kg/ha` or `income-2019` must stay one factor, so here - and / bind most tightly.
    """

    infix: ClassVar[dict[str, int]] = {
        "~": _TILDE,
        **dict.fromkeys(["|", "||"], _OR),
        "+": _SUM,
        **dict.fromkeys(["*", "**"], _PRODUCT),
        ":": _COLON,
        **dict.fromkeys(["-", "/"], _SIGN),
    }
    synonyms: ClassVar[dict[str, str]] = {}

    def _operand(self) -> Node:
        """A pair of brackets, a function with its brackets, or else all the text up to the next operator."""
        start = self._position
        depth = self._tokens[start - 1].depth + (self._tokens[start - 1].text == "(") if start else 0
        outermost = []
        while self._next.text and self._next.depth >= depth:
            if self._next.depth == depth:
                if self._next.text in self.infix:
                    break
                outermost.append(self._next)
            self._position += 1
        if not outermost:
            return Name("", "")
        first = outermost[0]
        is_function = first.kind == "name"
        if [token.text for token in outermost[is_function:]] != ["(", ")"]:
            source = self._text[first.start : outermost[-1].end]
            return Name(source.strip("`"), source)
        self._position = start + is_function + 1
        inside = self.expression(0)
        self.expect(")")
        return self._call(first.start, first.text, inside)
