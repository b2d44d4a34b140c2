"""A GAL file, in which GeoDa, spdep and PySAL keep each area's neighbours.

Its first line is the number of areas, or else `0 NUMBER MAP KEY`. Each area then has two lines: its label with the
number of its neighbours, and their labels.
"""

import re
import shlex

import numpy as np

from simstudy.core.errors import InputError
from simstudy.core.neighbour_pairs import Pairs

_HEADER = r"\s*(?:0[ \t]+(\d+)(?:[ \t][^\n]*)?|(\d+)[ \t]*)\n"


def is_gal(text: str) -> bool:
    """An edge list would begin with the names of its columns, and a title above those is no bare number."""
    return bool(re.match(_HEADER + r"\s*\S[^\n]*[ \t]\d+[ \t]*(\n|$)", text))


def read_gal(text: str, where: str) -> Pairs:
    if not (header := re.match(_HEADER, text)):
        raise InputError(f"A GAL file begins with a line that gives the number of its areas, and {where} does not.")
    numbered = enumerate(text[header.end() :].split("\n"), header[0].count("\n") + 1)
    lines = iter([(number, _words(line)) for number, line in numbered if line.strip()])
    records: dict[str, tuple[int, list[str]]] = {}
    for number, words in lines:
        if len(words) != 2 or not words[1].isdecimal():
            raise InputError(
                f"In {where}, line {number} must hold an area's label and the number of its neighbours, "
                f"but it holds '{' '.join(words)[:60]}'. A label with a space in it needs quotes."
            )
        label, count = words[0], int(words[1])
        if label in records:
            raise InputError(f"In {where}, line {number} lists the area '{label}' for a second time.")
        records[label] = next(lines, (number, [])) if count else (number, [])
        if (found := len(records[label][1])) != count:
            raise InputError(
                f"In {where}, line {number} says that '{label}' has {count} neighbour(s), "
                f"but the next line lists {found}."
            )
    if (stated := int(header[1] or header[2])) != len(records):
        raise InputError(f"The first line of {where} says that it has {stated:,} areas, but it lists {len(records):,}.")
    return _pairs(records, where)


def _words(line: str) -> list[str]:
    if line.count('"') % 2 or '"' not in line:
        return line.split()
    words = shlex.shlex(line, posix=True)
    words.whitespace_split, words.quotes, words.commenters, words.escape = True, '"', "", ""
    return list(words)


def _pairs(records: dict[str, tuple[int, list[str]]], where: str) -> Pairs:
    position = {label: k for k, label in enumerate(records)}
    pairs = [
        (position[label], position.setdefault(other, len(position)), number)
        for label, (number, others) in records.items()
        for other in others
    ]
    first, second, rows = np.array(pairs, np.intp).reshape(-1, 3).T
    return Pairs(list(position), first, second, np.ones(len(pairs)), rows, where, is_edge_list=False)
