"""Molina and Rao (2010). docs/studies/molina_rao.md gives the design, and what reproduces."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from simstudy import Measured, Results
from simstudy.report import Cell, Claim, Drawing, Paper, Statistic, Table, published_tables
from simstudy.report.panels import add_legend, journal_figure, look

MODEL, DESIGN = "model-based", "design-based"
# The largest value in any area, read from their plots: (scenario, measure, factor) and each estimator's.
_LARGEST = {
    ("Model-based", "|Bias| × 100"): ((MODEL, "bias", 100), {"EBP": "0.02", "Hajek": "0.08", "ELL": "0.05"}),
    ("Design-based", "|Bias| × 100"): ((DESIGN, "bias", 100), {"EBP": "1.6", "Hajek": "0.1", "ELL": "4.8"}),
    ("Design-based", "MSE × 10⁴"): ((DESIGN, "mse", 1e4), {"EBP": "4", "Hajek": "3.8", "ELL": "23"}),
}


def _by_area(results: Results, name: str, estimator: str, scenario: str, estimand: str = "poverty_gap") -> Measured:
    return results.measure(name, estimator, "area", scenario=scenario, estimand=estimand)


def _largest(results: Results, estimator: str, scenario: str, name: str, factor: float) -> Measured:
    return factor * abs(_by_area(results, name, estimator, scenario)).max()


def _tables(results: Results) -> list[Table]:
    cells = [
        Cell(
            (estimator,),
            column,
            partial(_largest, estimator=estimator, scenario=scenario, name=name, factor=factor),
            published.get(estimator),
        )
        for estimator in results.estimators
        for column, ((scenario, name, factor), published) in _LARGEST.items()
    ]
    note = (
        "These are not scored. The model-based biases are mostly Monte Carlo noise, and the design-based figures "
        "depend on one population's poorest area."
    )
    largest = Table(
        "largest",
        "The poverty gap: the largest value in any area",
        ("Estimator",),
        cells,
        note=note,
        compared=False,
        labels={"MSE × 10⁴": "MSE × 10,000"},
    )
    return [*published_tables(Path(__file__).with_name("figure1.csv")), largest]


def _profiles(results: Results, scenario: str) -> Figure:
    figure = journal_figure(4.4)
    panels = figure.subplots(2, sharex=True)
    for axes, (name, factor, label) in zip(
        panels, (("bias", 100, "Bias × 100"), ("mse", 1e4, "MSE × 10⁴")), strict=True
    ):
        for estimator in results.estimators:
            values = factor * _by_area(results, name, estimator, scenario)
            areas = np.arange(1, len(values.value) + 1)
            style = look(estimator, results)
            axes.plot(areas, values.value, markersize=3, linewidth=0.6, label=estimator, **style)
            band = values.value - 2 * values.mcse, values.value + 2 * values.mcse
            axes.fill_between(areas, *band, color=style["color"], alpha=0.15, linewidth=0)
        axes.set_ylabel(label)
    panels[1].set_xlabel("Area")
    add_legend(figure, panels[0].get_lines(), results.estimators, key_length=2)
    return figure


def _mse_ratio(estimator: str, other: str, estimand: str) -> Statistic:
    def mse(results: Results, name: str) -> Measured:
        return _by_area(results, "mse", name, MODEL, estimand).mean()

    return lambda results: mse(results, estimator) / mse(results, other)


def _share_of_squared_bias(results: Results) -> Measured:
    shares = [
        (_by_area(results, "bias", name, MODEL) ** 2 / _by_area(results, "mse", name, MODEL)).mean()
        for name in ("EBP", "Hajek", "ELL")
    ]
    return Measured.stack(shares).max()


def _design_bias_ratio(estimator: str, other: str) -> Statistic:
    def bias(results: Results, name: str) -> Measured:
        return abs(_by_area(results, "bias", name, DESIGN)).mean()

    return lambda results: bias(results, estimator) / bias(results, other)


def _range_of_ell(results: Results) -> Measured:
    mse = _by_area(results, "mse", "ELL", DESIGN)
    return mse.max() / mse.min()


def _areas_won(results: Results) -> Measured:
    return (_by_area(results, "mse", "EBP", DESIGN) < _by_area(results, "mse", "Hajek", DESIGN)).mean()


_MSES, _BIASES = "the ratio of their mean MSEs", "the ratio of their mean absolute biases"
CLAIMS = [
    *(
        claim
        for estimand, words in (("poverty_gap", "poverty gap"), ("poverty_rate", "poverty rate"))
        for claim in (
            Claim(
                f"For the {words}, EBP's MSE is far below the direct estimator's",
                _MSES,
                _mse_ratio("EBP", "Hajek", estimand),
                below=2 / 3,
            ),
            Claim(
                f"For the {words}, ELL is worse than the direct estimator",
                _MSES,
                _mse_ratio("ELL", "Hajek", estimand),
                above=1,
            ),
        )
    ),
    Claim(
        "Under the model, the squared bias is negligible",
        "its largest share of an estimator's MSE",
        _share_of_squared_bias,
        below=0.01,
    ),
    Claim(
        "Under the design, EBP is more biased than the direct estimator",
        _BIASES,
        _design_bias_ratio("EBP", "Hajek"),
        above=1,
    ),
    Claim("Under the design, ELL is more biased than EBP", _BIASES, _design_bias_ratio("ELL", "EBP"), above=1),
    Claim(
        "Under the design, ELL's MSE is small in some areas and very large in others",
        "the largest over the smallest",
        _range_of_ell,
        above=10,
    ),
    Claim(
        "Under the design, EBP's MSE is below the direct estimator's in most areas",
        "the share of areas",
        _areas_won,
        above=0.5,
    ),
]

_BANDS = "the poverty gap in each area. Bands are two Monte Carlo errors each way."
PAPER = Paper(
    "Small area estimation of poverty indicators",
    "A reproduction of Molina and Rao (2010), Canadian Journal of Statistics 38, 369–385, section 7. Nothing was "
    "fitted. The published figures are read from their plots. Hajek is their direct estimator, "
    "and CensusEB is our addition.",
    _tables,
    [
        Drawing("figure1", f"Their Figure 1, model-based: {_BANDS}", partial(_profiles, scenario=MODEL)),
        Drawing("figure3", f"Their Figure 3, design-based: {_BANDS}", partial(_profiles, scenario=DESIGN)),
    ],
    CLAIMS,
    authors="Molina and Rao (2010)",
)
