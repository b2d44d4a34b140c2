"""Names the categories of a formula that the population has and a sample lacks."""

import pandas as pd

from simstudy.core.arrays import Codes
from simstudy.core.errors import listing
from simstudy.core.frame import Frame
from simstudy.formulas.frames import frame_scope
from simstudy.formulas.model_matrix import parse_terms, term_value
from simstudy.formulas.terms import term_name


def unsampled_categories(frame: Frame, terms: str, sampled: Codes, area: int | None = None) -> str:
    """A clause such as "the sample has no unit where g is 'c'", or "" if every category has a sampled unit.

    Args:
        sampled: The sample's rows in the frame.
        area: If given, only the categories of this area count.
    """
    for name, categories in frame.shared(("categories", terms), lambda: _categories_by_term(frame, terms)).items():
        known = categories.iloc[: len(frame.known.data)]
        known = known if area is None else known[frame.known.codes == area]
        seen = set(categories.take(sampled).drop_duplicates().itertuples(index=False, name=None))
        if lacking := sorted(set(known.drop_duplicates().itertuples(index=False, name=None)) - seen, key=str):
            labels = (repr(":".join(map(str, category))) for category in lacking)
            return f"the sample has no unit where {name} is {listing(labels, 4, ' or ')}"
    return ""


def _categories_by_term(frame: Frame, terms: str) -> dict[str, pd.DataFrame]:
    """For each term that has factors, a table of every row's categories. Main effects come first."""
    scope = frame_scope(frame)
    model = parse_terms(terms, scope)
    values = {variable: term_value(variable, scope) for variable in model.variables}
    tables = {}
    for term in model.terms:
        if factors := tuple(variable for variable in term if isinstance(values[variable], pd.Categorical)):
            tables[term_name(factors)] = pd.DataFrame({factor.source: values[factor] for factor in factors})
    return tables
