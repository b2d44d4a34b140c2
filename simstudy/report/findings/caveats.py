"""What a reader must know before reading any number."""

from collections.abc import Sequence

import pandas as pd

from simstudy.core.errors import listing
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import ADDING
from simstudy.report.findings.ranking import MOST_MISSING, estimated_share
from simstudy.report.findings.section_caveats import assumed_models, mse_warnings, request_notes
from simstudy.results.cases import Case
from simstudy.results.measured import Measured
from simstudy.results.results import Results

FEW_REPLICATES = 100
_FEWEST_TO_JUDGE = 20  # replicates
LEAST_COVERAGE = 0.92  # of a 95% interval
_HARMLESS_KEYS = {
    *("experiment", "output", "overwrite", "n_jobs", "chunk_size", "store_population", "scheduler"),
    *("replications", "populations", "seed", "population_seed", "reference", "name", "add_estimators"),
    *("measures", "groups", "levels", "parameters"),
    *("figures", "timeout", "tables"),
}
_WARNINGS = {
    "failed": "failed on some samples, and their measures rest on the other samples: {}. "
    "The report says why, and `simstudy replay` draws such a sample again.",
    "negative_mse": "gave some MSEs below 0. Those have no interval, so their coverage rests on the others: {}.",
    "zero_mse": "gave an MSE of 0 to estimates that were not exact, as where an area's sampled values are all equal. "
    "Those MSEs count in the measures, and `simstudy estimate` would withhold them: {}.",
    "impossible_values": "gave impossible values, such as a rate below 0 or above 1, which count in the measures: {}.",
    "not_converged": "had fits that did not converge: {}.",
    "diverged": "had fits that diverged, whose predictions are kept: {}.",
    "unmet_constraints": "met samples in which a column of their model, such as a rare category, "
    "did not vary or repeated others, so that its coefficient could not be estimated: {}.",
    "unpredictable_areas": "gave no estimate for areas with a category that the sample lacked: {}.",
    "log_misfit": "met samples whose logs were skewed to the left, as values near 0 make them. The log then biases "
    "the estimates, so try shift=symmetric: {}.",
    "capped_values": "met samples with a Box-Cox power so far below 0 that incomes had no mean, and were capped: {}.",
    "heap_at_minimum": "met samples in which many values were equal to the smallest, as zeros are. No transformation "
    "makes those normal: {}.",
    "heap_at_maximum": "met samples in which many values were equal to the largest, as after top-coding: {}.",
    "large_losses": "met samples with losses, whose shift distorts the transformation: {}.",
    "uncalibrated_areas": "met samples with an empty area, whose totals no weights can meet, and so gave no estimate "
    "for the whole population: {}.",
    "few_donors": "used the wild bootstrap with covariates that explain little, so that each area took "
    "the errors of a few units. Their MSEs can be several times too large: {}.",
    "outside_scale": "met direct estimates that their transformation cannot take, such as 0 for the log. They treated "
    "those areas as unsampled, which biases them: {}.",
    "tied_values": "need a continuous outcome, and met samples in which over a quarter of the units had one value: {}.",
    "lonely_strata": "met strata with one sampled unit or cluster, which make design variances too large: {}.",
}


def stored_counts(results: Results) -> dict[tuple[str, int], int]:
    """The replicates that are stored for each scenario and population."""
    return {
        (record.name, index): results.folder.count(record.name, index)
        for record in results.manifest.scenarios
        for index in range(1, results.manifest.populations + 1)
    }


def progress_notes(results: Results) -> list[str]:
    """What was run, and whether a precision that was asked for was reached."""
    return [what_was_run(results), *precision_notes(results)]


def what_was_run(results: Results) -> str:
    manifest, counts = results.manifest, stored_counts(results)
    least = min(counts.values())
    most = max(counts.values())
    records = manifest.scenarios
    text = f"{len(results.estimators)} estimator{'s' if len(results.estimators) > 1 else ''} on "
    text += f"{least:,} samples" if least == most else f"{least:,} to {most:,} samples"
    if len(records) == 1 and most:
        areas = results.areas()
        text += (
            f" of {areas['n'].sum():,.0f} units, from a population of {areas['N'].sum():,.0f} in {len(areas):,} areas"
        )
    text += f" in each of {len(records)} scenarios" if len(records) > 1 else ""
    text += ", with outcomes drawn anew for each sample" if all(record.redraw_outcomes for record in records) else ""
    if manifest.populations > 1:
        text += f", on each of {manifest.populations} populations"
    if persons := sorted({record.persons for record in records if record.persons}):
        text += f". Means and sizes are over people, as counted by {listing(persons)}"
    lines = {record.poverty_line for record in records if record.poverty_line}
    return text + "." + (f" The poverty line is {listing(sorted(lines))}." if lines else "")


def precision_notes(results: Results) -> list[str]:
    manifest, counts, records = results.manifest, stored_counts(results), results.manifest.scenarios
    notes = []
    if manifest.precision and manifest.stops:
        wanted = f"a Monte Carlo error of {manifest.precision['mcse']:g} in {manifest.precision['measure']}"
        missed = [
            f"{stop['scenario']} ({stop['mcse'] or 'an estimator lacks the measure or its error'})"
            for stop in manifest.stops
            if not stop["reached"]
        ]
        if missed:
            notes.append(f"The precision asked for, {wanted}, was not reached in: {listing(missed)}.")
        elif len(manifest.stops) == len(counts):
            notes.append(f"The precision asked for, {wanted}, was reached.")
        if any(record.additions for record in records):
            notes[-1] += " Estimators that were added later had no say in that."
    return notes


def run_caveats(results: Results) -> list[str]:
    manifest, counts = results.manifest, stored_counts(results)
    notes = list(dict.fromkeys(record.note for record in manifest.scenarios if record.note))
    notes += manifest.notices
    if (results.folder.path / ADDING / "manifest.json").exists():
        notes.append("Some estimators are still being added, and are left out here. `simstudy resume` finishes them.")
    if len(warned := results.warnings):
        notes.append(
            f"These estimators gave warnings, which the report lists: {listing(warned['estimator'].unique())}."
        )
    planned = sum(manifest.planned(*key) for key in counts)
    if sum(counts.values()) < planned:
        notes.append(
            f"This run is partial: it holds {sum(counts.values()):,} of its {planned:,} replicates. "
            "`simstudy resume` finishes it."
        )
    if (fewest := min(filter(None, counts.values()))) < FEW_REPLICATES:
        notes.append(f"With only {fewest} replicates, the Monte Carlo errors are themselves rough.")
    return notes


def caveats(results: Results, cases: Sequence[Case], comparison: pd.DataFrame, claims: pd.DataFrame) -> list[str]:
    manifest = results.manifest
    notes = [*run_caveats(results), *estimator_warnings(results.diagnostics, cases)]
    if changed := changed_keys(manifest):
        notes.append(f"The study differs from the built-in one in: {'; '.join(changed)}.")
    if lacks_a_factor(manifest, comparison):
        notes.append(
            "Some measure's published figures are typically over 20 times ours, or under a twentieth. If the paper "
            "prints percentages, or scales its figures, give that factor in the column times."
        )
    if manifest.populations == 1 and len(comparison) + len(claims):
        notes.append(
            "This run has one population, so its figures carry that population's luck. With populations=20, the "
            "comparison takes the median over twenty, and a finding must hold in all of them."
        )
    return notes


def changed_keys(manifest: Manifest) -> list[str]:
    """The arguments that make a built-in study differ from the paper's."""
    harmless = {*_HARMLESS_KEYS, "precision"}
    changed = [text for text in manifest.overrides if text.lstrip("+").partition("=")[0].split(".")[0] not in harmless]
    return changed if manifest.paper else []


def lacks_a_factor(manifest: Manifest, comparison: pd.DataFrame) -> bool:
    """Whether a user's table of published figures seems to be in other units than ours."""
    return bool(manifest.published) and _typical_ratio(comparison) > 20


def _typical_ratio(comparison: pd.DataFrame) -> float:
    """Of the published figures' size to ours, or its inverse, in the measure where that is largest."""
    sizes = comparison[["published", "median"]].abs().groupby(comparison["measure"]).median()
    ratios = (sizes["published"] / sizes["median"])[(sizes > 0).all(axis=1)]
    return float(max(ratios.max(), 1 / ratios.min())) if len(ratios) else 1.0


def estimator_warnings(diagnostics: pd.DataFrame, cases: Sequence[Case]) -> list[str]:
    warnings = []
    for name, words in _WARNINGS.items():
        hit = diagnostics[(diagnostics["diagnostic"] == name) & (diagnostics["count"] > 0)]
        if len(hit):
            most = hit.groupby("estimator", sort=False)["count"].max()
            named = listing(f"{estimator} ({count:,} sample{'s' * (count > 1)})" for estimator, count in most.items())
            warnings.append("These estimators " + words.format(named))
    patchy = [
        name
        for case in cases
        for name in case.estimators
        if estimated_share(case, name) < 0.99 * (1 - case.measure("failure_rate", name, "population").value)
    ]
    if patchy:
        warnings.append(
            "These estimators gave no estimate for some areas, such as those with no sample, and are judged only "
            f"where they gave one: {listing(dict.fromkeys(patchy))}. One that lacks over {MOST_MISSING:.0%} of the "
            "estimates that another gives is never named as the best."
        )
    further = *mse_warnings(cases), *assumed_models(diagnostics), *request_notes(cases)
    return [*warnings, *coverage_warnings(cases), *further]


def is_undercovered(coverage: Measured) -> bool:
    return bool(coverage.n >= _FEWEST_TO_JUDGE and coverage.value + 2 * coverage.mcse < LEAST_COVERAGE)


def coverage_warnings(cases: Sequence[Case]) -> list[str]:
    """They name each estimator whose coverage is too low by more than twice its Monte Carlo error, in any case."""
    warnings = []
    for level, place in (("mean", "the areas"), ("population", "the whole population")):
        lowest: dict[str, float] = {}
        for case in cases:
            for name in case.estimators:
                coverage = case.measure("coverage", name, level)
                if is_undercovered(coverage):
                    lowest[name] = min(coverage.value, lowest.get(name, 1))
        if lowest:
            named = listing((f"{name} ({lowest[name]:.1%})" for name in sorted(lowest, key=lowest.__getitem__)), 60)
            worst = " Brackets give the worst case." if len(cases) > 1 else ""
            warnings.append(
                f"Some 95% intervals for {place} cover too seldom. They held the true value less than "
                f"{LEAST_COVERAGE:.0%} of the time, by more than Monte Carlo error, for these estimators: "
                f"{named}.{worst}"
            )
    return warnings
