"""Matches the labels of a sample to those of its population."""

import re
import unicodedata
from collections import defaultdict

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


def matched(own: pd.Series, known: pd.Series, kind: str) -> pd.Series:
    """`own`, spelt as in `known`. A label that is not there as it stands must have exactly one likeness."""
    labels, alike = set(known.dropna().unique()), defaultdict(list)
    for label in sorted(labels):
        alike[plain_label(label)].append(label)
    choices = {label: [label] if label in labels else alike[plain_label(label)] for label in own.dropna().unique()}
    if strange := [f"'{label}'" for label, found in choices.items() if not found]:
        raise InputError(
            f"The sample has {kind} that the population lacks, in the column '{own.name}': {listing(strange, 8)}.\n"
            f"The population has {listing((f'{label!r}' for label in sorted(labels)), 8)}."
        )
    for label, found in choices.items():
        if len(found) > 1:
            raise InputError(
                f"The sample's '{label}', in the column '{own.name}', could be any of the population's "
                f"{listing(map(repr, found))}. Spell it alike in both."
            )
    return own.map({label: found[0] for label, found in choices.items()})
