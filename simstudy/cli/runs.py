"""Starts, resumes and replays a single run."""

import faulthandler
import logging
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.config.overrides import parse_override
from simstudy.config.stored import advising_on, experiment_changes, stored_study, study_with_more
from simstudy.core.errors import InputError, check_choice, listing
from simstudy.core.traits import traits_of
from simstudy.engine.adding import go_on
from simstudy.engine.identity.provenance import REVISION, new_manifest
from simstudy.engine.identity.resuming import changes, refuse_changes
from simstudy.engine.replicate.replay import job_to_replay, replay
from simstudy.engine.runner import start_run
from simstudy.engine.storage.folder import RunFolder
from simstudy.engine.storage.output import ADDING, Output
from simstudy.report.rendering.formats import csv_text
from simstudy.report.rendering.page import Report, Show
from simstudy.results.results import Results
from simstudy.study import Study
from simstudy.system.helpers import supervised

log = logging.getLogger("simstudy")


def run_request(study: Study, path: Path, overwrite: bool, show: Show | None = None) -> Report:
    return _report(study, start_run(study, path, overwrite, progress=True), show)


def resume_stored(path: Path, arguments: Sequence[str], show: Show | None = None, has_own_text: bool = False) -> Report:
    """A sweep's job `has_own_text`: the sweep keeps that of the experiment file, so later edits do not matter."""
    folder = RunFolder.open(path)
    refuse_changes([] if has_own_text else experiment_changes(folder))
    with advising_on(path / "config.yaml"), advising_on(path / ADDING / "config.yaml"):
        study = stored_study(folder, [parse_override(text) for text in arguments])
        folder = go_on(study, path, progress=True)
    return _report(study, folder, show)


def add_stored(
    path: Path, arguments: Sequence[str], show: Show | None = None, if_missing: bool = False
) -> Report | None:
    """With `if_missing`, estimators that the run has already are no mistake."""
    folder = RunFolder.open(path)
    with advising_on(path / "config.yaml"):
        study, had = study_with_more(folder, [parse_override(text) for text in arguments])
        if had and not if_missing:
            raise InputError(
                f"The run already has {listing(had)}, and a stored estimator is never replaced. "
                "Give a variant another name, as a new file or under methods."
            )
        records = folder.manifest.scenarios
        if any(len(own.estimators) > len(old.estimators) for own, old in zip(study.scenarios, records, strict=False)):
            folder = go_on(study, path, progress=True)
        else:
            with folder.locked():  # an addition may have been cut short at its very end
                Output(path / ADDING).remove()
            if (path / "report.html").exists():
                return None
    return _report(study, folder, show)


def _report(study: Study, folder: RunFolder, show: Show | None) -> Report:
    return study.write_report(Results(folder), show)


def replay_stored(path: Path, arguments: Sequence[str]) -> bool:
    """Whether every estimator worked. Changed code is allowed, since this is how a fix is tried."""
    choices: dict[str, Any] = {}
    for text in arguments:
        key, value = parse_override(text)
        check_choice("key", key, ("replicate", "scenario", "population_index"))
        choices[key] = text.partition("=")[2] if key == "scenario" else value
    if "replicate" not in choices:
        raise InputError("Name the replicate, as in replicate=731.")
    folder = RunFolder.open(path)
    study = stored_study(folder, unfinished=False)
    for change in changes(folder.manifest, new_manifest(study, folder.manifest.scenarios, path), study):
        log.info("This is not the stored run's study: %s", change)
    if folder.manifest.revision != REVISION:
        log.info("Another release of simstudy made this run, so an estimate that has since been corrected may differ.")
    job, replicate = job_to_replay(study, **choices), choices["replicate"]
    place = f"replay/{folder.stem(job.name, job.population_index)}-r{replicate}"
    population, sample = job.draw(replicate)
    link = {"population_row": sample.rows + 1} if sample.is_linked else {}
    design = {**link, "inclusion_probability": sample.pi, "design_weight": sample.d}
    folder.write(f"{place}/sample.csv", csv_text(pd.concat([pd.DataFrame(design), sample.data], axis=1)))
    folder.write(f"{place}/population.csv", csv_text(population.data))
    # Those come first, since an estimator may crash or hang.
    print(f"Its sample of {len(sample):,} units, population and estimates are in {folder.path / place}", flush=True)
    faulthandler.enable(sys.__stderr__ or 2, all_threads=False)
    replayed = replay(job, replicate)
    folder.write(f"{place}/estimates.csv", csv_text(replayed.estimates))
    for number, call in enumerate(job.calls(population), 1):
        for text in replayed.warnings.get(call.task, ()):
            print(f"{call.label} warned: {text}", file=sys.stderr)
        if error := replayed.errors.get(call.task):
            print(f"\n{call.name} failed on the {call.target.estimand} of {call.target.outcome}:", file=sys.stderr)
            save = traits_of(call.estimator).save_for_debugging  # such an estimator has a traceback of its own
            traceback.print_exception(error.with_traceback(None) if save else error, chain=not save)
            if save:
                sample.use_streams(job.streams(replicate), call.name)
                with supervised():
                    stem = folder.path / place / f"call{number}"
                    print(save(sample, call.target, stem), file=sys.stderr)
    if not replayed.errors:
        print("No estimator failed.")
    return not replayed.errors
