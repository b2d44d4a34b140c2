"""Matches the labels of a sample to those of its population."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from simstudy.core.errors import InputError, listing
from simstudy.io.headers import fold


def plain_label(label: object) -> str:
    """Without letter case, extra spaces, a final stop, leading zeros, or a fraction of .0."""
    text = fold(unicodedata.normalize("NFKC", str(label))).removesuffix(".")
    number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", text)
    return number[1] if number else text


def spelt_alike(column: pd.Series) -> list[str]:
    """Each group of labels that may be meant as one."""
    spellings = defaultdict(list)
    for label in column.dropna().unique():
        spellings[plain_label(label)].append(f"'{label}'")
    return [" and ".join(labels) for labels in spellings.values() if len(labels) > 1]


def respelt(
    own: pd.Series, known: pd.Series, own_labels: Mapping[str, str], known_labels: Mapping[str, str]
) -> pd.Series:
    """`own`, spelt as in `known`. A value with no match there stays as it is.

    Where either column has value labels, they are matched by code or by label, whichever fits more of the values.
    """
    own_values, known_values = own.dropna().unique().tolist(), known.dropna().unique().tolist()
    attempts = [
        _matches(own_spelling, known_spelling, str(own.name))
        for own_spelling in _spellings(own_values, own_labels)
        for known_spelling in _spellings(known_values, known_labels)
    ]
    best = max(attempts, key=len)  # of equals, the first: the values as they stand
    if best is not attempts[0] and any(len(other) == len(best) and other != best for other in attempts):
        raise InputError(f"The column '{own.name}' matches the population's both by code and by label, differently.")
    return own.map({value: best.get(value, value) for value in own_values}).astype(str)


def _spellings(values: list[str], labels: Mapping[str, str]) -> list[dict[str, str]]:
    """Each value as it stands, and as its code or its label if it has one."""
    codes = {label: code for code, label in labels.items()}
    other = codes if codes.keys() >= set(values) else labels
    as_they_stand = {value: value for value in values}
    return [as_they_stand, {value: other.get(value, value) for value in values}] if labels else [as_they_stand]


def _matches(own: Mapping[str, str], known: Mapping[str, str], column: str) -> dict[str, str]:
    """A spelling that is not there as it stands may have one likeness at most."""
    exact, alike = defaultdict(list), defaultdict(list)
    for value, spelling in sorted(known.items()):
        exact[spelling].append(value)
        alike[plain_label(spelling)].append(value)
    matches = {}
    for value, spelling in own.items():
        choices = exact[spelling] or alike[plain_label(spelling)]
        if len(choices) > 1:
            raise InputError(
                f"The sample's '{value}', in the column '{column}', could be any of the population's "
                f"{listing(map(repr, choices))}. Spell it alike in both."
            )
        if choices:
            matches[value] = choices[0]
    return matches


def check_matched(own: pd.Series, known: pd.Series, kind: str) -> None:
    labels = set(known.dropna().unique())
    if strange := [f"'{label}'" for label in own.dropna().unique() if label not in labels]:
        raise InputError(
            f"The sample has {kind} that the population lacks, in the column '{own.name}': {listing(strange, 8)}.\n"
            f"The population has {listing(map(repr, sorted(labels)), 8)}."
        )
