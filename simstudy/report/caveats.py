"""What a reader must know before reading any number."""

import pandas as pd

from simstudy.core.errors import listing
from simstudy.results.results import Results

_FEW_REPLICATES = 100
_HARMLESS_KEYS = {
    *("experiment", "output", "overwrite", "n_jobs", "chunk_size", "store_population"),
    *("replications", "populations", "seed", "population_seed", "reference", "name"),
}


def caveats(results: Results, comparison: pd.DataFrame, claims: pd.DataFrame) -> list[str]:
    manifest = results.manifest
    found = list(dict.fromkeys(record.note for record in manifest.scenarios if record.note))
    planned = manifest.replications * manifest.populations * len(manifest.scenarios)
    stored = sum(
        len(replicates)
        for record in manifest.scenarios
        for index in range(1, manifest.populations + 1)
        for replicates, _ in results.folder.chunks(record.name, index)
    )
    if stored < planned:
        found.append(f"This run is partial: it holds {stored:,} of its {planned:,} replicates.")
    if manifest.replications < _FEW_REPLICATES:
        found.append(f"With only {manifest.replications} replicates, the Monte Carlo errors are themselves rough.")
    diagnostics = results.diagnostics
    for name, words in (
        ("failed", "failed on some samples, and their measures rest on the other samples"),
        ("not_converged", "had fits that did not converge"),
        ("unmet_constraints", "had samples that could not support all of their model's columns"),
    ):
        hit = diagnostics[(diagnostics["diagnostic"] == name) & (diagnostics["count"] > 0)]
        if len(hit):
            found.append(f"These estimators {words}: {listing(hit['estimator'].unique())}.")
    changed = [text for text in manifest.overrides if text.lstrip("+").partition("=")[0] not in _HARMLESS_KEYS]
    if changed and manifest.paper:
        found.append(f"The study differs from the built-in one in: {'; '.join(changed)}.")
    if manifest.populations == 1 and len(comparison) + len(claims):
        missed = ", so many published figures will fall outside" * bool(len(comparison))
        found.append(
            "With one population, a band shows Monte Carlo error alone. It leaves out how populations differ"
            f"{missed}. Add populations=20 to include that."
        )
    return found
