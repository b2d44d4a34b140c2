"""The spellings of a name or a label that count as the same."""

import re
import unicodedata


def fold(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).casefold().split())


def plain_label(label: object) -> str:
    """Without letter case, extra spaces, a final stop, leading zeros, a fraction of .0, or a time of midnight."""
    text = fold(unicodedata.normalize("NFKC", str(label))).removesuffix(".").removesuffix(" 00:00:00")
    number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", text)
    return number[1] if number else text
