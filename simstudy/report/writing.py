"""Makes a run's report from its stored replicates."""

from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.core.errors import NotInRunError
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.output import Output
from simstudy.engine.storage.sweep import SweepFolder
from simstudy.report import formats, standard
from simstudy.report.caveats import caveats, progress_notes
from simstudy.report.comparison import compare
from simstudy.report.layout import lay_out
from simstudy.report.page import Report, report_files
from simstudy.report.papers import load_paper
from simstudy.report.ranking import headline
from simstudy.report.recipes import Drawing, Paper
from simstudy.report.sweep import write_sweep_report
from simstudy.report.verdict import scorecard_grid, verdict_lines
from simstudy.results.cases import cases
from simstudy.results.results import Results, load_results

if TYPE_CHECKING:
    import pandas as pd


def write_report(run: Results | str | Path) -> Report:
    """Write the CSV files, tables, figures and report.html of a run or a sweep, replacing earlier ones."""
    output = run.folder if isinstance(run, Results) else Output(run)
    is_sweep = output.read_manifest()["kind"] == "sweep"
    with output.locked():
        if is_sweep:
            return write_sweep_report(SweepFolder.open(output.path))
        return _write(run if isinstance(run, Results) else load_results(run))


def _write(results: Results) -> Report:
    folder = results.folder
    manifest = results.manifest
    all_cases = cases(results)
    if not all_cases:
        raise NotInRunError(f"'{folder.path}' holds no replicates yet. Go on with: simstudy resume {folder.path}")
    paper = Paper(manifest.name, "", lambda _: [], [], []) if manifest.paper is None else load_paper(manifest.paper)
    tables = [*paper.tables(results), *standard.tables(all_cases)]
    compared = compare(tables, paper.claims, results)
    comparison, claims = compared.figures, compared.claims
    report = Report(
        paper.title,
        paper.source,
        [*progress_notes(results), *verdict_lines(compared, manifest.populations), *headline(all_cases)],
        caveats(results, all_cases, comparison, claims),
        [grid for table in tables if (grid := lay_out(table, results, comparison))],
        folder.path / "report.html",
        comparison,
        claims,
        results.failures,
        _details(manifest),
        compared.scorecard,
        scorecard_grid(compared.scorecard),
    )
    drawings = [
        *_published(comparison, manifest.populations),
        *paper.drawings,
        *standard.drawings(all_cases, by_area=not paper.drawings),
    ]
    csv = {f"{name}.csv": formats.csv_text(getattr(results, name)) for name in ("summary", "diagnostics")}
    folder.replace_report({**csv, **report_files(report, drawings, results)})
    return report


def _published(comparison: "pd.DataFrame", populations: int) -> list[Drawing]:
    from simstudy.report.published import published_against_reproduced

    caption = "Published figures against ours, which would lie on the diagonal if they were the same. "
    if populations > 1:
        caption += "A point is our median over the populations, and its line spans them all."
    else:
        caption += "A line shows two Monte Carlo errors each way, and leaves out how populations differ."
    drawing = Drawing("published", caption, lambda _: published_against_reproduced(comparison))
    return [drawing] if comparison["verdict"].notna().any() else []


def _details(manifest: Manifest) -> dict[str, dict[str, str]]:
    seeds = {"Seed": str(manifest.seed), "Population seed": str(manifest.population_seed)}
    details = {"Seeds and versions": {**seeds, **manifest.versions}}
    for record in manifest.scenarios:
        details[f"Scenario {record.name}"] = {
            "Population": record.population,
            "Sampler": record.sampler,
            **record.estimators,
        }
    return details
