"""The width of a text in print, in ems of Computer Modern, which is among the widest of the usual fonts."""

from functools import lru_cache

from simstudy.results.tables.markup import as_seen

HANG = 0.8  # the indent of the further lines of a row's heading
_SLACK = 1e-6  # for the rounding of sums of widths
_LONGEST_WORD = 10.0  # a longer one is cut if its column is too narrow
_WIDTHS = {
    **dict.fromkeys("ilj.,:;'!|[]", 0.29),
    **dict.fromkeys(" -fI", 0.35),
    **dict.fromkeys("rst()", 0.4),
    **dict.fromkeys("cez†", 0.45),
    **dict.fromkeys("0123456789ago/*–$", 0.5),
    **dict.fromkeys("w_", 0.73),
    **dict.fromkeys("m%+=<>&#@±×−≤≥", 0.84),
    **dict.fromkeys("MW", 1.0),
}


@lru_cache(4096)
def width_of(text: str, maths: frozenset[str] = frozenset()) -> float:
    seen = as_seen(text, maths) if "$" in text else text
    return sum(_WIDTHS.get(x, 1.0 if ord(x) > 0x2E7F else 0.76 if x.isupper() else 0.56) for x in seen)


def wrapped(text: str, width: float, maths: frozenset[str]) -> list[str]:
    """Lines break at spaces, but never in a formula. Only a very long word is cut."""
    for formula in maths:
        text = text.replace(formula, formula.replace(" ", "\0"))
    lines: list[str] = []
    for word in (piece.replace("\0", " ") for piece in text.split()):
        if lines and width_of(f"{lines[-1]} {word}", maths) <= width + _SLACK:
            lines[-1] += f" {word}"
        elif any(formula in word for formula in maths):
            lines.append(word)
        else:
            lines += _cut(word, max(width, _LONGEST_WORD))
    return lines or [""]


def label_lines(text: str, width: float, maths: frozenset[str]) -> list[str]:
    """Those of a row's heading, which leave room for an indent."""
    return [text] if width_of(text, maths) <= width + _SLACK else wrapped(text, width - HANG, maths)


def _cut(word: str, width: float) -> list[str]:
    """After a comma or the like, where there is one."""
    if width_of(word) <= width + _SLACK:
        return [word]
    most = max(stop for stop in range(1, len(word)) if width_of(word[:stop]) <= width)
    stop = max((i + 1 for i in range(most // 3, most) if word[i] in ",=_-/.+:"), default=most)
    return [word[:stop], *_cut(word[stop:], width)]
