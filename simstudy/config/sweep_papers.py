"""The paper of a sweep that is about to start."""

from collections.abc import Iterator, Mapping, Sequence

from simstudy.config.composition import compose_config
from simstudy.config.loading import named_paper, read_request
from simstudy.config.overrides import parse_override
from simstudy.core.errors import InputError
from simstudy.engine.identity.provenance import scenario_record
from simstudy.engine.plan import PaperRecord
from simstudy.engine.replicate.job import Jobs
from simstudy.engine.storage.sweep import SweepJob
from simstudy.report.papers.opening import open_paper
from simstudy.report.papers.swept import JobFacts, check_rows, columns_of, rows_of_job, with_typed_levels
from simstudy.results.measures import measure_names


def sweep_paper(jobs: Sequence[SweepJob], experiments: Mapping[str, str]) -> tuple[PaperRecord, list[SweepJob]]:
    """What the sweep as a whole is compared with, and the jobs to run.

    Each job is compared with the paper too, unless that is a table with a column for a swept key.
    """
    keys = columns_of(jobs[0])
    paper = _shared_paper(jobs, experiments)
    record = open_paper(paper, keys).record
    is_asked_for = any(parse_override(text).key == "paper" for text in jobs[0].overrides)
    if record.paper is not None and keys and not is_asked_for:
        return PaperRecord(), list(jobs)  # these are variations on a built-in study, which its paper does not hold
    rows = with_typed_levels(record.published, jobs)
    record = record._replace(published=rows)
    if not any(key in row for row in rows for key in keys):
        return record, list(jobs)
    alone = [SweepJob(job.levels, [*job.overrides, "paper=null"]) for job in jobs]
    for facts in _facts([job for job in alone if rows_of_job(rows, job)], experiments):
        check_rows(rows, facts)
    return record, alone


def _shared_paper(jobs: Sequence[SweepJob], experiments: Mapping[str, str]) -> str | None:
    """None if the jobs differ in their paper."""
    papers = set()
    for job in jobs:
        try:
            paper = named_paper(compose_config(list(map(parse_override, job.overrides)), texts=experiments))
        except InputError:  # the job will say so itself
            continue
        papers.add(None if paper is None else str(paper))
        if not {"paper", "experiment"} & set(job.levels):
            break
    return papers.pop() if len(papers) == 1 else None


def _facts(jobs: Sequence[SweepJob], experiments: Mapping[str, str]) -> Iterator[JobFacts]:
    for job in jobs:
        try:
            study = read_request(job.overrides, experiments).study
            maker = Jobs(study)
            records = [scenario_record(scenario, maker.make(scenario, 1)) for scenario in study.scenarios]
        except InputError:
            continue
        measures = measure_names(study.reference, study.cv_limit, study.measure_names)
        yield JobFacts(job, records, study.origin.left_out, measures)
