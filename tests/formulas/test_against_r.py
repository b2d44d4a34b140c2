"""tests/oracle/formulas.R generated the formulas, and stored what R makes of them."""

import numpy as np
import pandas as pd
import pytest

from simstudy import InputError
from simstudy.formulas.formula import parse_formula
from simstudy.formulas.frames import frame_matrix
from simstudy.populations import File
from tests.support import ORACLE

PROBES = ["y1", "y2", "y3"]
R = pd.read_csv(ORACLE / "formulas.csv", index_col="formula")


@pytest.mark.parametrize("source", ["file", "DataFrame"])
def test_generated_formulas_span_the_columns_of_rs_model_matrix(source):
    path = ORACLE / "formulas_data.csv"
    table = pd.read_csv(path, keep_default_na=False)
    frame = File(path if source == "file" else table, "area", PROBES)(None).frame
    wrong, refused = [], {}
    for formula, expected in R.iterrows() if source == "file" else R[:100].iterrows():
        try:
            if (parsed := parse_formula(formula)).random:
                raise InputError("It has a | between brackets.")
            x = frame_matrix(frame, parsed.fixed).matrix
        except InputError as error:
            refused[formula] = str(error)
            continue
        lengths = ((np.linalg.qr(x)[0].T @ table[PROBES].to_numpy()) ** 2).sum(axis=0)
        if x.shape[1] != expected["rank"] or not np.allclose(lengths, expected[PROBES], rtol=1e-7, atol=1e-9):
            wrong.append(formula)
    assert wrong == []
    assert {text: why for text, why in refused.items() if not is_expected(text, why)} == {}
    assert len(refused) <= 0.05 * len(R)


def is_expected(formula, message):
    """R's span depends on the order of the categories; or lme4 would read a condition in brackets as a random part."""
    return "R would leave a category out" in message or (
        " | " in formula and ("random part" in message or "| between" in message)
    )
