"""A paper for a whole sweep.

A setting is one combination of the swept keys other than `scenario`. Its jobs together are one run of the study, so a
paper's tables apply to it. The sweep's tables are those of all settings, with the levels as their first row headings.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from simstudy.core.errors import InputError, NotInRunError, unknown
from simstudy.engine.identity.study_files import path_of, record_paper
from simstudy.engine.plan import PaperRecord
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.manifest import ScenarioRecord
from simstudy.engine.storage.sweep import SweepFolder, SweepJob
from simstudy.report.papers.opening import PaperSource, open_paper, stored_paper, without_scenarios
from simstudy.report.papers.own import Row, check_published, tables_of, unknown_places
from simstudy.report.recipes import Cell, Paper, Statistic, Table
from simstudy.results.joined import joined
from simstudy.results.measured import Measured
from simstudy.results.measures import measure_names
from simstudy.results.results import Results
from simstudy.results.sweep_results import SweepResults, column_of, own_columns, typed_level


class JobFacts(NamedTuple):
    """What a table of published figures is checked against."""

    job: SweepJob
    records: Sequence[ScenarioRecord]
    left_out: Sequence[str]
    measures: Sequence[str]


def _levels(job: SweepJob) -> dict[str, str]:
    return own_columns({column_of(key): level for key, level in job.levels.items()})


def columns_of(job: SweepJob) -> list[str]:
    """The further columns that the sweep's table of published figures may have."""
    return list(_levels(job))


def _applies(row: Row, levels: Mapping[str, str]) -> bool:
    """A row that gives no level of a key is for every level."""
    return all(row.get(key, level) == level for key, level in levels.items())


def rows_of_job(rows: Sequence[Row], job: SweepJob) -> list[Row]:
    return [row for row in rows if _applies(row, _levels(job))]


def with_typed_levels(rows: Sequence[Row], jobs: Sequence[SweepJob]) -> list[dict[str, Any]]:
    """The rows, with each level as the sweep writes it."""
    choices = {key: list(dict.fromkeys(_levels(job)[key] for job in jobs)) for key in columns_of(jobs[0])}
    typed = [dict(row) for row in rows]
    for row in typed:
        place = f"In row {row['row']} of the paper's table: "
        if "scenario" in jobs[0].levels and "scenario" not in row:
            raise InputError(place + "it needs a value in the column scenario, since the sweep has several.")
        for key in [key for key in choices if key in row]:
            if (level := typed_level(row[key], choices[key])) is None:
                raise InputError(place + unknown(f"level of {key}", row[key], choices[key]))
            row[key] = level
    return typed


def check_rows(rows: Sequence[Row], facts: JobFacts) -> None:
    own = without_scenarios(PaperRecord(published=rows_of_job(rows, facts.job)), facts.left_out).published
    try:
        check_published(own, facts.records, facts.measures)
    except InputError as error:
        raise InputError(f"{error}\nThat is in the job with {facts.job.title}.") from None


def adopt_paper(folder: SweepFolder, paper: PaperSource) -> Paper | None:
    """Compare the sweep with this paper from now on. It returns a user's own code, which the folder cannot keep."""
    record, code = open_paper(paper, columns_of(folder.jobs[0]))
    rows = with_typed_levels(record.published, folder.jobs)
    for number, job in enumerate(folder.jobs, 1):
        if rows and folder.job(number).exists:
            run = RunFolder.open(folder.job(number).path).manifest
            measures = measure_names(run.reference, run.cv_limit, run.measures)
            check_rows(rows, JobFacts(job, run.scenarios, run.left_out, measures))
    record_paper(folder.manifest, record._replace(published=rows), folder.path)
    folder.save_manifest()
    return code


def own_code(folder: SweepFolder) -> Paper | None:
    """The paper in the Python file that a sweep names. Only a command that runs the sweep's code may ask for it."""
    name = folder.manifest.paper_file
    if name is None or not name.lower().endswith(".py") or not (file := path_of(name, folder.path)).is_file():
        return None
    return open_paper(file).code


class _Setting:
    def __init__(self, levels: dict[str, str], run: Results) -> None:
        self.levels, self.run, self._latest = levels, run, run

    def statistic(self, statistic: Statistic) -> Statistic:
        """It takes from the results that it is given only the number of their population."""

        def in_this_setting(results: Results) -> Measured:
            if results.population_index != self._latest.population_index:
                self._latest = self.run.on_population(results.population_index)
            return statistic(self._latest)

        return in_this_setting

    def cell(self, cell: Cell) -> Cell:
        case = cell.case if cell.case is None else f"{self.levels} {cell.case}"
        row = (*self.levels.values(), *cell.row)
        return replace(cell, row=row, statistic=self.statistic(cell.statistic), case=case)

    def titled(self, text: str) -> str:
        title = ", ".join(f"{key}={level}" for key, level in self.levels.items())
        return f"With {title}: {text}" if title else text


def paper_of_sweep(sweep: SweepResults, code: Paper | None) -> tuple[Paper, Results]:
    """The paper, and the results to give to its tables, claims and figures."""
    runs: dict[tuple[tuple[str, str], ...], list[Results]] = {}
    for levels, results in sweep.jobs:
        runs.setdefault(tuple(own_columns(levels).items()), []).append(results)
    settings = [_Setting(dict(levels), joined(own)) for levels, own in runs.items()]
    manifest = sweep.folder.manifest
    paper = code or stored_paper(manifest.name, manifest.paper, manifest.own_paper, manifest.published)
    if code is None and manifest.published:
        tables = _published_tables(manifest.published, settings)
    else:
        tables = _stacked_tables(paper, settings)
    claims = [
        replace(claim, finding=setting.titled(claim.finding), statistic=setting.statistic(claim.statistic))
        for setting in settings
        for claim in paper.claims
    ]
    drawings = paper.drawings if len(settings) == 1 else []  # otherwise each job's own report has them
    fewest = min((setting.run for setting in settings), key=lambda run: run.manifest.populations)
    return replace(paper, tables=lambda _: tables, drawings=drawings, claims=claims), fewest


def unknown_places_of_sweep(sweep: SweepResults) -> list[str]:
    rows = sweep.folder.manifest.published
    by_job = [([row for row in rows if _applies(row, own_columns(levels))], run) for levels, run in sweep.jobs]
    return list(dict.fromkeys(note for own, run in by_job for note in unknown_places(own, run)))


def _published_tables(rows: Sequence[Row], settings: Sequence[_Setting]) -> list[Table]:
    pairs = [(row, setting) for row in rows for setting in settings if _applies(row, setting.levels)]
    titles = list(dict.fromkeys(row["table"] for row, _ in pairs))
    tables = []
    for title, table in zip(titles, tables_of([row for row, _ in pairs]), strict=True):
        own = [setting for row, setting in pairs if row["table"] == title]
        cells = [setting.cell(cell) for setting, cell in zip(own, table.cells, strict=True)]
        tables.append(replace(table, stub=(*settings[0].levels, *table.stub), cells=cells))
    return tables


def _stacked_tables(paper: Paper, settings: Sequence[_Setting]) -> list[Table]:
    tables: dict[str, Table] = {}
    for setting in settings:
        try:
            own = paper.tables(setting.run)
        except NotInRunError:  # a job that they need has no results
            continue
        for table in own:
            above = tables[table.name].cells if table.name in tables else []
            cells = [*above, *map(setting.cell, table.cells)]
            tables[table.name] = replace(table, stub=(*setting.levels, *table.stub), cells=cells)
    return list(tables.values())
