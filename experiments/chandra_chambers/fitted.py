"""Which of the slides' figures guided the synthetic farms. `results/fit_farms.py` makes the fit."""

from simstudy import Results


def is_fitted(results: Results, criterion: str, method: str, outcome: str, scenario: str) -> bool:
    """The RMSEs under Model I did, except those of TCC. For revision 1 of the farms it was the EBLUP's figures."""
    if not _is_guided(results, scenario) or outcome == "TCC":
        return False
    if _is_first_revision(results):
        return method == "EBLUP"
    return criterion in ("ARRMSE", "MRRMSE") and method not in results.manifest.added


def fitted_note(results: Results, scenario: str) -> str:
    """A sentence for a table's note, with a space before it."""
    if not _is_guided(results, scenario):
        return ""
    figures = "EBLUP" if _is_first_revision(results) else "RMSEs"
    return f" The published {figures} guided the synthetic outcomes other than TCC."


def _is_guided(results: Results, scenario: str) -> bool:
    return scenario != "model_II" and results.manifest.scenarios[0].population.startswith("Farms(path=None")


def _is_first_revision(results: Results) -> bool:
    """The runs of release 0.2 name no revision."""
    return "revision=2" not in results.manifest.scenarios[0].population
