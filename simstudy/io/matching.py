"""Matches the labels of a sample to those of its population."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import pandas as pd
from pandas.api.types import is_numeric_dtype

from simstudy.core.coding import Coding
from simstudy.core.columns import is_digits
from simstudy.core.dates import is_dates
from simstudy.core.errors import InputError, listing
from simstudy.core.labels import plain_label
from simstudy.formulas.formula import expression_names
from simstudy.io.numerals import as_text, words_among_numbers


def spelt_alike(column: pd.Series) -> list[str]:
    """Each group of labels that may be meant as one."""
    spellings = defaultdict(list)
    for label in column.dropna().unique():
        spellings[plain_label(label)].append(f"'{label}'")
    return [" and ".join(labels) for labels in spellings.values() if len(labels) > 1]


def spelt_as_one(
    sample: pd.DataFrame, population: pd.DataFrame, names: Collection[str | None]
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The two tables with one coding, and with the population's spelling in these columns; and notes on the match."""
    sample = sample.copy(deep=False)
    population = population.copy(deep=False)
    notes = []
    own = Coding.of(sample)
    known = Coding.of(population)
    levels, labels = {**own.levels, **known.levels}, {**own.value_labels, **known.value_labels}
    for name in sorted(name for name in sample.columns.intersection(population.columns) if name in names):
        sample[name], population[name] = _like(sample[name], population[name]), _like(population[name], sample[name])
        if any(is_kind(sample[name]) and is_kind(population[name]) for is_kind in (is_numeric_dtype, is_dates)):
            continue
        population[name] = as_text(population[name]).where(population[name].notna())
        values = as_text(sample[name]).where(sample[name].notna())
        own_labels = own.value_labels.get(name, {})
        known_labels = known.value_labels.get(name, {})
        matches = _matching_values(values, population[name], own_labels, known_labels)
        sample[name] = values.map({value: matches.get(value, value) for value in values.dropna().unique()}).astype(str)
        labels[name] = _joint_labels(own_labels, known_labels, matches)
        levels[name] = _joint_levels(own.levels.get(name, ()), known.levels.get(name, ()), matches)
        pairs = [f"'{value}' with '{to}'" for value, to in matches.items() if plain_label(value) != plain_label(to)]
        if own_labels and known_labels and pairs:
            notes.append(f"The two files label '{name}' differently, so it was matched by code: {listing(pairs, 4)}.")
    # A table of areas has a logical column's shares, which are numbers.
    own_logical = {name for name in own.logical if name not in population or population[name].isin([0, 1]).all()}
    coding = Coding(known.logical | own_logical, levels, labels, {**own.ordered, **known.ordered})
    sample.attrs, population.attrs = {"coding": coding}, {"coding": coding}
    return sample, population, notes


def _like(column: pd.Series, other: pd.Series) -> pd.Series:
    """Digits such as 01 and 02 are numbers, if the other file has fractions there, as a table of means does."""
    has_fractions = other.dtype.kind == "f" and (other.dropna() % 1 != 0).any()
    return column.astype("float64") if has_fractions and is_digits(column) else column


def _matching_values(
    own: pd.Series, known: pd.Series, own_labels: Mapping[str, str], known_labels: Mapping[str, str]
) -> dict[str, str]:
    """For each value of the sample's column `own` that has a match in the population's `known`, its spelling there.

    Where either column has value labels, they are matched by code or by label, whichever fits more of the values.
    """
    own_values = own.dropna().unique().tolist()
    known_values = known.dropna().unique().tolist()
    attempts = [
        _matches(own_spelling, known_spelling, str(own.name))
        for own_spelling in _spellings(own_values, own_labels)
        for known_spelling in _spellings(known_values, known_labels)
    ]
    best = max(attempts, key=len)  # of equals, the first: the values as they stand
    if best is not attempts[0] and any(len(other) == len(best) and other != best for other in attempts):
        raise InputError(f"The column '{own.name}' matches the population's both by code and by label, differently.")
    if own_labels and known_labels:
        _check_labels_agree(best, known_values, str(own.name))
    return best


def _check_labels_agree(matches: Mapping[str, str], known_values: list[str], column: str) -> None:
    """Two files may number their categories differently, so a match by code must not go against the labels."""
    known_words = {value: _words(value) for value in known_values}
    for value, partner in matches.items():
        words = _words(value)
        if _is_like(words, known_words[partner]) or plain_label(value) == plain_label(partner):
            continue
        for other in [other for other in known_values if _is_like(words, known_words[other])]:
            raise InputError(
                f"In the column '{column}', the sample's '{value}' has the code of the population's '{partner}', "
                f"and a label like its '{other}'. Give the two files the same labels."
            )


def _words(label: str) -> set[str]:
    return set(re.findall(r"[^\W\d]+", plain_label(label)))


def _is_like(words: set[str], other_words: set[str]) -> bool:
    """As 'Kent' is like 'Kent County' and '2. Kent'."""
    return bool(words and other_words) and (words <= other_words or other_words <= words)


def _joint_labels(own: Mapping[str, str], known: Mapping[str, str], matches: Mapping[str, str]) -> dict[str, str]:
    """The sample's codes, which are those that an expression means, with the population's spelling of each label."""
    if not (own and known):
        return dict(own or known)
    spelling = {plain_label(label): label for label in known.values()}
    partners = {code: matches.get(label) or spelling.get(plain_label(label), label) for code, label in own.items()}
    if not set(partners.values()) & set(known.values()):  # the labels repeat, so the values stayed codes
        return dict(known)
    return {**{code: label for code, label in known.items() if label not in partners.values()}, **partners}


def _joint_levels(own: Sequence[str], known: Sequence[str], matches: Mapping[str, str]) -> list[str]:
    """The sample's order of a factor's categories, with the population's spelling, and with its further ones."""
    ordered = list(dict.fromkeys(matches.get(level, level) for level in own))
    agrees = [level for level in known if level in ordered] == [level for level in ordered if level in known]
    return list(known) if known and agrees else [*ordered, *(level for level in known if level not in ordered)]


def _spellings(values: list[str], labels: Mapping[str, str]) -> list[dict[str, str]]:
    """Each value as it stands, and as its code or its label if it has one."""
    codes = {label: code for code, label in labels.items()}
    other = codes if codes.keys() >= set(values) else labels
    as_they_stand = {value: value for value in values}
    return [as_they_stand, {value: other.get(value, value) for value in values}] if labels else [as_they_stand]


def _matches(own: Mapping[str, str], known: Mapping[str, str], column: str) -> dict[str, str]:
    """A spelling that is not there as it stands may have one likeness at most."""
    exact = defaultdict(list)
    alike = defaultdict(list)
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


def needs_match(column: pd.Series, terms: Collection[str]) -> bool:
    """Whether a covariate is categories. Digits are not, where one of the `terms` computes with them."""
    if is_numeric_dtype(column) or is_dates(column):
        return False
    computed = [term for term in terms if "(" in term and not re.match(r"(as\.)?factor|ordered|relevel|C\(", term)]
    return not (is_digits(column) and any(column.name in expression_names(term) for term in computed))


def check_matched(own: pd.Series, known: pd.Series, kind: str) -> None:
    labels = set(known.dropna().unique())
    strange = [f"'{label}'" for label in own.dropna().unique() if label not in labels]
    if not strange:
        return
    advice = f"The population has {listing(map(repr, sorted(labels)), 8)}."
    if kind != "areas" and (words := words_among_numbers(known)):
        advice = (
            f"The population has numbers there, but also {listing(words, 5)}, so the column is taken as text. "
            "If that stands for a missing value, list it in population.na_values."
        )
    raise InputError(
        f"The sample has {kind} that the population lacks, in the column '{own.name}': {listing(strange, 8)}.\n{advice}"
    )
