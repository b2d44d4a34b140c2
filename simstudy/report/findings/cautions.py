"""The caveats that bear on a report's answer, in a line each. The page has them all, and in full."""

from collections.abc import Collection, Sequence

import pandas as pd

from simstudy.core.errors import listing
from simstudy.engine.storage.output import ADDING
from simstudy.report.findings.caveats import FEW_REPLICATES, changed_keys, lacks_a_factor, stored_counts
from simstudy.report.findings.ranking import MOST_MISSING, estimated_share
from simstudy.report.findings.section_caveats import assumed_models, mse_warnings, request_notes
from simstudy.results.cases import Case
from simstudy.results.results import Results

_MOST_NAMED = 4
# What casts doubt on an estimator's RMSE, and so on its rank.
_EVENTS = {
    "failed": "Some samples gave no estimate, and are left out of the measures",
    "not_converged": "Some fits did not converge",
    "diverged": "Some fits diverged",
    "impossible_values": "Some estimates were impossible, such as a rate below 0",
    "log_misfit": "The log fits badly, so try shift=symmetric",
    "capped_values": "The Box-Cox power was so low that incomes were capped",
    "heap_at_minimum": "Many values equal the smallest, which no transformation makes normal",
    "large_losses": "Losses distort the transformation",
    "outside_scale": "Some direct estimates could not be transformed",
    "tied_values": "The outcome has too many ties",
}


def run_cautions(results: Results) -> list[str]:
    manifest, counts = results.manifest, stored_counts(results)
    lines = list(manifest.notices)
    if (results.folder.path / ADDING / "manifest.json").exists():
        lines.append("Some estimators are still being added, and are left out. `simstudy resume` finishes them.")
    stored, planned = sum(counts.values()), sum(manifest.planned(*key) for key in counts)
    if stored < planned:
        lines.append(
            f"This run is partial: it holds {stored:,} of its {planned:,} replicates. `simstudy resume` finishes it."
        )
    if (fewest := min(filter(None, counts.values()))) < FEW_REPLICATES:
        lines.append(f"With only {fewest} replicates, the Monte Carlo standard errors are themselves rough.")
    return lines


def paper_cautions(results: Results, comparison: pd.DataFrame, claims: pd.DataFrame) -> list[str]:
    manifest, lines = results.manifest, []
    if changed := changed_keys(manifest):
        lines.append(f"The study differs from the built-in one in: {listing(changed, _MOST_NAMED, '; ')}.")
    if lacks_a_factor(manifest, comparison):
        lines.append("Some published figures differ from ours by a factor of over 20. Check the column `times`.")
    if manifest.populations == 1 and len(comparison) + len(claims) and any(x.note for x in manifest.scenarios):
        lines.append("These figures carry the luck of one generated population. populations=20 gives medians.")
    return lines


def estimator_cautions(diagnostics: pd.DataFrame, cases: Sequence[Case], leaders: Collection[str]) -> list[str]:
    """Any estimator's failures and gaps, which change what it is judged on, and what else befell the leaders."""
    lines = []
    for name, words in _EVENTS.items():
        hit = diagnostics[(diagnostics["diagnostic"] == name) & (diagnostics["count"] > 0)]
        if len(hit := hit if name == "failed" else hit[hit["estimator"].isin(leaders)]):
            most = hit.groupby("estimator", sort=False)["count"].max()
            named = (f"{estimator} ({count:,} sample{'s' * (count > 1)})" for estimator, count in most.items())
            lines.append(f"{words}: {listing(named, _MOST_NAMED)}.")
    patchy = [name for case in cases for name in case.estimators if _has_gaps(case, name, is_ranked=bool(leaders))]
    if patchy:
        lines.append(
            f"These estimators gave no estimate for some areas: {listing(dict.fromkeys(patchy), _MOST_NAMED)}."
        )
    return [*lines, *mse_warnings(cases, leaders), *assumed_models(diagnostics), *request_notes(cases)]


def _has_gaps(case: Case, name: str, is_ranked: bool) -> bool:
    """An estimator for the whole population alone has no area at all, which matters only to a ranking."""
    share, worked = estimated_share(case, name), 1 - case.measure("failure_rate", name, "population").value
    return (is_ranked or share > 0) and share < (1 - MOST_MISSING) * worked
