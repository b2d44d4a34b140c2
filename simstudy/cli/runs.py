"""Starts, resumes and replays a single run."""

import logging
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from simstudy.config.overrides import parse_override
from simstudy.config.stored import experiment_changes, stored_study
from simstudy.core.errors import InputError, check_choice
from simstudy.engine.provenance import REVISION, new_manifest
from simstudy.engine.resuming import changes, refuse_changes
from simstudy.engine.runner import resume_run, start_run
from simstudy.engine.storage.folder import RunFolder
from simstudy.report.formats import csv_text
from simstudy.report.page import Report
from simstudy.results.results import Results
from simstudy.study import Study

log = logging.getLogger("simstudy")


def run_request(study: Study, path: Path, overwrite: bool) -> Report:
    return _report(study, start_run(study, path, overwrite, progress=True))


def resume_stored(path: Path, arguments: Sequence[str]) -> Report:
    folder = RunFolder.open(path)
    refuse_changes(experiment_changes(folder))
    study = stored_study(folder, [parse_override(text) for text in arguments])
    return _report(study, resume_run(study, path, progress=True))


def _report(study: Study, folder: RunFolder) -> Report:
    print("Writing the tables, figures and report.", file=sys.stderr, flush=True)
    return study.write_report(Results(folder))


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
    study = stored_study(folder)
    for change in changes(folder.manifest, new_manifest(study, folder.manifest.scenarios, path), study):
        log.info("This is not the stored run's study: %s", change)
    if folder.manifest.revision != REVISION:
        log.info("Another release of simstudy made this run, so an estimate that has since been corrected may differ.")
    replay = study.replay(**choices)
    place = f"replay/{folder.stem(replay.scenario, choices.get('population_index', 1))}-r{choices['replicate']}"
    design = pd.DataFrame({"population_row": replay.sample.rows + 1, "inclusion_probability": replay.sample.pi})
    design["design_weight"] = replay.sample.d
    tables = {
        "sample": pd.concat([design, replay.sample.data], axis=1),
        "population": replay.population.data,
        "estimates": replay.estimates,
    }
    for name, table in tables.items():
        folder.write(f"{place}/{name}.csv", csv_text(table))
    print(
        f"Its sample of {len(replay.sample):,} units, population and estimates are in {folder.path / place}", flush=True
    )
    for task, error in replay.errors.items():
        print(f"\n{task.estimator} failed on the {task.estimand} of {task.outcome}:", file=sys.stderr)
        traceback.print_exception(error)
    if not replay.errors:
        print("No estimator failed.")
    return not replay.errors
