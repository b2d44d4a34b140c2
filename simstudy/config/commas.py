"""Splits a value on the command line into the items of a list or of a sweep."""

import re

from simstudy.core.errors import InputError

# A name in backticks, a string, or one character. The apostrophe in "owner's age" opens no string.
_PIECE = re.compile(r"""`[^`]*`|(?<![\w.])(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|.""", re.DOTALL)


def split_at_commas(text: str) -> list[str]:
    """The items between the commas. A comma inside brackets, quotes or backticks belongs to its item."""
    pieces = _PIECE.findall(text)
    items = [""]
    depth = 0
    for piece in pieces:
        if piece in ("(", "[", "{"):
            depth += 1
        elif piece in (")", "]", "}"):
            depth -= 1
        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
    if depth or "`" in pieces:
        raise InputError(f"The value '{text}' has a bracket or a backtick without its partner.")
    return [item.strip() for item in items]
