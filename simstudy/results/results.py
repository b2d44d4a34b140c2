"""What a user gets from a run: its tables and numbers, and plots of them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from simstudy.core.errors import NotInRunError, check_choice, listing
from simstudy.results.cases import Case, cases
from simstudy.results.stored_run import StoredRun, choose
from simstudy.results.tables.tabulation import Tabulating

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(StoredRun, Tabulating):
    """A run's results on one of its populations: the first, unless `on_population` chose another.

    `scenario`, `outcome` and `estimand` may be left out wherever the run has only one.

    Args:
        folder: The run's folder. `load_results` opens one from its path.
        population_index: The population, counted from 1.
        kept: The numbers of the replicates that `only` chose, or None for all.
    """

    def cases(self) -> list[Case]:
        """Each target in each scenario that has replicates. Estimators are compared within a case."""
        return cases(self)

    def plot(
        self,
        measure: str = "relative_rmse",
        kind: str = "areas",
        *,
        level: str = "mean",
        estimators: Sequence[str] | None = None,
        scenario: str | Sequence[str] | None = None,
        outcome: str | None = None,
        estimand: str | None = None,
    ) -> "Figure":
        """A matplotlib figure. Bars are two Monte Carlo errors each way.

        Args:
            kind: For one scenario and target, "areas" shows the measure in each area against its sample size,
                and "zip" shows intervals about the truth. For all that match, "lollipop", "panels" and
                "nested_loop" show the measure at `level`.
            scenario: One, or for the last three kinds, several.
        """
        from simstudy.results.plots import kinds as figures
        from simstudy.results.plots.style import style

        check_choice("kind of plot", kind, list(figures.KINDS))
        names = [choose("estimator", name, self.estimators) for name in estimators or self.estimators]
        scenarios = [scenario] if isinstance(scenario, str) else list(scenario or self.scenarios())
        for scenario_name in scenarios:
            self._record(scenario_name)
        chosen = [
            case
            for case in cases(self)
            if case.where["scenario"] in scenarios
            and outcome in (None, case.where["outcome"])
            and estimand in (None, case.where["estimand"])
        ]
        if not chosen:
            raise NotInRunError(f"The run has no results for {listing(filter(None, [*scenarios, outcome, estimand]))}.")
        if kind in figures.FOR_ONE_CASE:
            for key in chosen[0].where:
                choose(key, None, list(dict.fromkeys(case.where[key] for case in chosen)))
        with style():
            return figures.KINDS[kind](figures.Selection(chosen, measure, level, names, self.estimators))
