"""A figure that a user asks for, from a run or a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.results.cases import Case

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plotting:
    """Gives the results of a run, and those of a sweep, their `plot`."""

    def cases(self) -> list[Case]:
        raise NotImplementedError

    def plot(
        self,
        measure: str = "relative_rmse",
        kind: str = "areas",
        *,
        x: str | None = None,
        level: str = "mean",
        group: str | None = None,
        estimators: Sequence[str] | None = None,
        scenario: str | Sequence[str] | None = None,
        outcome: str | None = None,
        estimand: str | None = None,
        where: Mapping[str, Any] | None = None,
        population_index: int | None = None,
        labels: Mapping[str, str] | None = None,
        width: str | float | None = None,
        output: str | Path | None = None,
    ) -> "Figure":
        """A matplotlib figure for a journal. Bars are two Monte Carlo standard errors each way.

        Args:
            measure: Any that the run has.
            kind: For one case, "areas" shows the measure in each area against its sample size, and "zip" shows
                intervals about the truth. For all cases that match, "curve", "lollipop", "panels" and "nested_loop"
                show the measure at `level`.
            x: A swept key, a grid's factor or one of the study's `levels`, to draw the measure against. With it, the
                kind is "curve".
            level: "mean" or "median" over the areas, "population", or one of the study's `levels`, whose categories
                are then drawn side by side.
            group: The group of areas, or the one of the study's `levels`, that a mean or a median is over.
            estimators: Those to show, in order. By default it is all.
            scenario: One scenario to keep, or several.
            outcome, estimand: The one to keep.
            where: For any key of the cases, the level or the levels to keep, in order.
            population_index: The population to show. By default it is the first, unless `on_population` chose another.
            labels: The words to print for a measure, an estimator, a key or a level. "key=level" names one key's level
                alone. They may hold formulas between dollar signs.
            width: "single" for one column of 8.3 cm, "double" for two of 15.9 cm together, or a number of cm. By
                default a figure takes one column if that is enough.
            output: A .pdf, .eps, .svg, .png or .tiff file to write.
        """
        from simstudy.results.plots import request
        from simstudy.results.plots.drawing import checked_output, draw, save

        path = None if output is None else checked_output(output)
        every = self.cases()
        wanted = {"scenario": scenario or None, "outcome": outcome, "estimand": estimand}
        cases = request.on_population(request.chosen_cases(every, wanted, where), population_index)
        kind = request.chosen_kind(kind, x, level, group)
        selection = request.selection(every, cases, kind, measure, level, group, estimators, x)
        figure = draw(kind, selection, request.checked_labels(labels, every), width)
        if path is not None:
            save(figure, path)
        return figure
