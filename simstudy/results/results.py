"""What a user gets from a run: its tables and numbers, and plots of them."""

from simstudy.results.cases import Case, cases
from simstudy.results.plots.plotting import Plotting
from simstudy.results.stored_run import StoredRun
from simstudy.results.tables.tabulation import Tabulating


class Results(StoredRun, Tabulating, Plotting):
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
