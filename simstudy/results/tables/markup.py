"""Labels as LaTeX and as Markdown. An author's formulas pass as they are, and all else stays text."""

import re
import unicodedata
from collections.abc import Callable, Collection

from simstudy.core.errors import InputError

# Pandoc's rule, by which "US$ 5 to US$ 10" and "$5 to $10" hold no formula.
_FORMULA = re.compile(r"(?<!\\)\$(?=[^\s$])(?:[^$\\]|\\.)+(?<=\S)\$(?!\d)")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "†": r"$\dagger$",
    "–": "--",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≠": r"$\neq$",
    "≈": r"$\approx$",
    "∞": r"$\infty$",
    **{character: f"$^{digit}$" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
# A Greek letter by itself is a symbol, which pdfLaTeX can set. A Greek word is left to an engine that has its font.
_SYMBOL = re.compile(rf"(?<![\u0370-\u03ff])[{_GREEK}](?![\u0370-\u03ff])")


def formulas_in(*texts: str) -> frozenset[str]:
    """The parts of an author's texts that lie between dollar signs."""
    return frozenset(formula for text in texts for formula in _FORMULA.findall(text))


def check_formulas(*texts: str) -> None:
    for formula in formulas_in(*texts):
        bare = re.sub(r"\\.", "", formula)
        if bare.count("{") != bare.count("}"):
            raise InputError(f"The braces in {formula} do not match.")
        if "%" in bare:
            raise InputError(rf"In {formula}, write \% for %, which would begin a comment in LaTeX.")


def _around_formulas(
    text: str, maths: Collection[str], plain: Callable[[str], str], formula: Callable[[str], str]
) -> str:
    pieces = re.split(f"({'|'.join(map(re.escape, sorted(maths, key=len, reverse=True)))})", text) if maths else [text]
    return "".join(formula(piece) if i % 2 else plain(piece) for i, piece in enumerate(pieces))


def _on_one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def latex_text(text: str, maths: Collection[str] = ()) -> str:
    def symbol(letter: re.Match[str]) -> str:
        *_, case, _, name = unicodedata.name(letter[0]).replace("LAMDA", "LAMBDA").split()
        return f"$\\{name.lower() if case == 'SMALL' else name.title()}$"

    def plain(piece: str) -> str:
        apart = re.sub(r"-(?=-)", "-\0", _on_one_line(unicodedata.normalize("NFC", piece)))  # or two would be a dash
        return _SYMBOL.sub(symbol, "".join(_LATEX.get(character, character) for character in apart)).replace("\0", "{}")

    return _around_formulas(text, maths, plain, str)


def markdown_text(text: str, maths: Collection[str] = ()) -> str:
    def plain(piece: str) -> str:
        return re.sub(r"([\\`*_<>|&$~]|\](?=[(\[]))", r"\\\1", _on_one_line(piece))

    def formula(piece: str) -> str:  # a bar would end the table's cell
        return piece.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}")

    return _around_formulas(text, maths, plain, formula)


def as_seen(text: str, maths: Collection[str]) -> str:
    """A text of about the width that this one has in print, where a formula's commands are single symbols."""

    def formula(piece: str) -> str:
        piece = re.sub(r"\\(?:math[a-z]+|text[a-z]*|operatorname|(?:wide)?(?:hat|tilde)|bar|overline)\b", "", piece)
        return re.sub(r"[${}^_\s]", "", re.sub(r"\\[a-zA-Z]+|[=+<>-]", "W", piece)).replace("\\", "")

    return _around_formulas(text, maths, str, formula)
