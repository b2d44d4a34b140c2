"""Columns of codes with labels, as Stata, SPSS and haven keep them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from simstudy.core.errors import InputError, listing
from simstudy.io.numerals import as_text


def by_code(labels: Mapping[Any, str], column: pd.Series) -> dict[str, str]:
    """The labels, keyed by their codes as text. Those of Stata's missing values, .a to .z, are left out."""
    is_numeric = pd.api.types.is_numeric_dtype(column)
    usable = {code: label for code, label in labels.items() if pd.notna(code) and is_numeric != isinstance(code, str)}
    return dict(zip(as_text(pd.Series(list(usable), dtype=object)), map(str.strip, usable.values()), strict=True))


def as_categories(column: pd.Series, labels: Mapping[str, str]) -> pd.Series:
    """Codes that all have labels are categories. They go by their labels, unless two share one."""
    if not labels or not _used_codes(column) <= labels.keys():
        return column
    codes = as_text(column)
    return (codes.map(dict(labels)) if len(set(labels.values())) == len(labels) else codes).where(column.notna())


def check_amounts(column: pd.Series, labels: Mapping[str, str], key: str) -> None:
    """Refuse an outcome whose codes stand for categories. Codes of 0 and 1 are fine, since their mean is a share."""
    used = _used_codes(column) if labels else set()
    named = _named_codes(used, labels)
    if named and len(named) >= max(len(used) / 2, min(2, len(used))) and not used <= {"0", "1"}:
        name = str(column.name) if re.fullmatch(r"[^\W\d][\w.]*", str(column.name)) else f"`{column.name}`"
        raise InputError(
            f"The column '{column.name}' holds codes for categories, so their mean says nothing: {_shown(named)}.\n"
            f"If one of them means missing, list it in {key}.na_values. "
            f"To estimate the share of one, write 'outcomes={name}==\"{next(iter(named.values()))}\"'. "
            f"To average the codes all the same, write 'outcomes=as.numeric({name})'."
        )


def label_doubts(column: pd.Series, labels: Mapping[str, str], key: str) -> Iterator[str]:
    """What a reader should know of a used column that stays numbers although it has labels."""
    used = _used_codes(column) if labels else set()
    named = _named_codes(used, labels)
    where = f"the {key}'s column '{column.name}'"
    if named and used <= {"0", "1"} and "1" in labels:
        yield f"The mean of {where} is the share of '{labels['1']}'."
    elif named:
        yield (
            f"In {where}, these labelled values are taken as numbers: {_shown(named)}. "
            f"If one means missing, list it in {key}.na_values."
        )


def _used_codes(column: pd.Series) -> set[str]:
    return set(as_text(pd.Series(column.dropna().unique())))


def _named_codes(used: set[str], labels: Mapping[str, str]) -> dict[str, str]:
    """Those whose label is more than the number itself, as "3 rooms" or "5 or more" is not."""
    return {
        code: label
        for code, label in labels.items()
        if code in used and not re.fullmatch(rf"{re.escape(code)}(\+| or .*| and .*)?|{re.escape(code)} [a-z]+", label)
    }


def _shown(labels: Mapping[str, str]) -> str:
    return listing((f'{code} "{label}"' for code, label in labels.items()), 6)
