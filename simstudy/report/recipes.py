"""How to make a report's tables, figures and claims from any run's results."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from simstudy.results.measured import Measured
from simstudy.results.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Statistic: TypeAlias = Callable[[Results], Measured]
STANDARD_NAMES = (  # of the tables that any report may have
    *("scorecard", "estimators", "best", "diagnostics", "reported"),
    *("by_group", "by_level", "mse_accuracy", "model_parameters"),
)


def plain_number(value: float, decimals: int = 9) -> str:
    """To four digits, with no exponent. What is 0 to so many decimals is the rounding error of a 0."""
    if not math.isfinite(value):
        return "–" if math.isnan(value) else str(value)
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(round(value, decimals) + 0.0, 4, fractional=False, trim="-")


def measure(name: str, estimator: str, level: str = "population", *, times: float = 1, **where: Any) -> Statistic:
    """The statistic `times` × `Results.measure(name, estimator, level, **where)`."""
    return lambda results: times * results.measure(name, estimator, level, **where)


@dataclass(frozen=True)
class Cell:
    """A figure in a table. It is left empty if the run lacks what it needs.

    Attributes:
        row, column: Their headings, from the outermost in.
        statistic: A function from a run's `Results` to our figure.
        published: The paper's figure, in the same units and with the digits that it printed. Ours gets as many.
        fitted: Whether that figure guided the population's generator.
        digits: The decimals to show if no figure like it is published, or has a Monte Carlo error.
        against: The figure is marked if it differs from this by more than twice its Monte Carlo error.
        measure: What the figure measures, with its unit. A table's cells of one measure are rounded alike, and are
            scored together.
        case: Cells of one table, measure and case differ only in their estimator, so they can be put in order.
        margin: The paper clearly separates two such cells if their figures differ by more than this. By default it is
            a tenth of the larger, which suits an RMSE, and not a bias near 0 or a coverage near 1.
    """

    row: tuple[str, ...]
    column: tuple[str, ...]
    statistic: Statistic
    published: str | None = None
    _: KW_ONLY
    fitted: bool = False
    digits: int = 2
    against: float | None = None
    measure: str = ""
    case: str | None = None
    margin: float | None = None


@dataclass(frozen=True)
class Table:
    """Cells, laid out in the order in which their rows and columns first occur.

    Its title, stub, note and labels may hold formulas between dollar signs. The cells' own headings stay plain text.

    Attributes:
        name: The file's name, and the table's in comparison.csv.
        title: Its heading.
        stub: The headings above the rows' own.
        cells: Its figures.
        note: A sentence to show below it.
        compared: False for a table that describes the study, so that it holds no result to compare.
        labels: The words to print for any heading or measure. The CSV files keep the headings as they are.
        panels: Whether LaTeX prints the rows' outermost heading on a line of its own, above its rows.
    """

    name: str
    title: str
    stub: tuple[str, ...]
    cells: Sequence[Cell]
    _: KW_ONLY
    note: str = ""
    compared: bool = True
    labels: Mapping[str, str] = field(default_factory=dict)
    panels: bool = False


@dataclass(frozen=True)
class Drawing:
    """A figure. It is left out if the run lacks what it needs.

    Args:
        name: The name of its files.
        caption: The text below it.
        draw: A function from a run's `Results` to a matplotlib figure.
    """

    name: str
    caption: str
    draw: "Callable[[Results], Figure]"


@dataclass(frozen=True)
class Claim:
    """A finding in words, which holds if its statistic lies strictly between `above` and `below`.

    Args:
        finding: What the paper says, in words.
        test: What the statistic is, in words, with its unit.
        statistic: A function from a run's `Results` to that figure.
        above, below: The bounds between which the finding is true.
    """

    finding: str
    test: str
    statistic: Statistic
    _: KW_ONLY
    above: float = -math.inf
    below: float = math.inf

    @property
    def threshold(self) -> str:
        bounds = (("above", self.above), ("below", self.below))
        return " and ".join(f"{word} {plain_number(x, 12)}" for word, x in bounds if math.isfinite(x))

    @property
    def text(self) -> str:
        return f"{self.finding} [{self.test}: {self.threshold}]"


@dataclass(frozen=True)
class Paper:
    """What a study reports, besides the standard tables and figures.

    Args:
        title: The report's heading.
        source: The citation.
        tables: A function from a run's `Results` to the tables, with the main one first.
        drawings: The figures.
        claims: The findings in words that are put to a test.
        authors: Its authors and year, which the terminal prints before the title.
    """

    title: str
    source: str
    tables: Callable[[Results], Sequence[Table]]
    drawings: Sequence[Drawing]
    claims: Sequence[Claim]
    _: KW_ONLY
    authors: str = ""
