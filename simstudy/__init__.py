"""Monte Carlo studies of survey and small area estimators."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstudy.checking import check_estimator
    from simstudy.config.adding import add
    from simstudy.config.loading import load_study
    from simstudy.core.errors import EstimationError, InputError
    from simstudy.core.estimate import Estimate
    from simstudy.core.model import FittedModel
    from simstudy.core.plugins import any_estimand
    from simstudy.core.population import Population
    from simstudy.core.sample import Sample
    from simstudy.core.target import Target
    from simstudy.core.traits import Traits
    from simstudy.engine.plan import Scenario
    from simstudy.io.neighbours import NeighbourFile
    from simstudy.io.tables import TableFile
    from simstudy.report.writing import write_report
    from simstudy.results.loading import load_results
    from simstudy.results.measured import Measured
    from simstudy.results.precision import Precision
    from simstudy.results.results import Results
    from simstudy.results.sweep_results import SweepResults
    from simstudy.results.tables.tabulation import Tabulation
    from simstudy.sharing.exporting import export
    from simstudy.sharing.packing import pack
    from simstudy.study import Study, run
    from simstudy.survey.estimate import estimate

__all__ = [
    "Estimate",
    "EstimationError",
    "FittedModel",
    "InputError",
    "Measured",
    "NeighbourFile",
    "Population",
    "Precision",
    "Results",
    "Sample",
    "Scenario",
    "Study",
    "SweepResults",
    "TableFile",
    "Tabulation",
    "Target",
    "Traits",
    "add",
    "any_estimand",
    "check_estimator",
    "estimate",
    "export",
    "load_results",
    "load_study",
    "pack",
    "run",
    "write_report",
]

# Names are imported on first use, so that `--help`, `list` and worker processes load only what they need.
_HOMES = {
    "Estimate": "core.estimate",
    "EstimationError": "core.errors",
    "FittedModel": "core.model",
    "InputError": "core.errors",
    "Measured": "results.measured",
    "NeighbourFile": "io.neighbours",
    "Population": "core.population",
    "Precision": "results.precision",
    "Results": "results.results",
    "Sample": "core.sample",
    "Scenario": "engine.plan",
    "Study": "study",
    "SweepResults": "results.sweep_results",
    "Tabulation": "results.tables.tabulation",
    "Target": "core.target",
    "TableFile": "io.tables",
    "Traits": "core.traits",
    "add": "config.adding",
    "any_estimand": "core.plugins",
    "check_estimator": "checking",
    "estimate": "survey.estimate",
    "export": "sharing.exporting",
    "load_results": "results.loading",
    "load_study": "config.loading",
    "pack": "sharing.packing",
    "run": "study",
    "write_report": "report.writing",
}


def __getattr__(name: str) -> Any:
    if name in ("estimators", "populations", "samplers", "textbook", "weights"):
        return import_module(f"simstudy.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'simstudy' has no attribute '{name}'")
    globals()[name] = getattr(import_module(f"simstudy.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
