"""What `paper` can be: a built-in study, a user's table of figures, or a user's own `Paper`.

A run's folder can name a built-in one and hold a table. It can supply no code of its own.
"""

import runpy
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import NamedTuple, TypeAlias

from simstudy.core.errors import InputError, check_choice
from simstudy.engine.plan import PaperRecord
from simstudy.engine.storage.manifest import Manifest
from simstudy.engine.storage.sweep import SweepManifest
from simstudy.report.papers.own import Row, read_published, tables_of
from simstudy.report.recipes import Paper
from simstudy.resources import EXPERIMENTS

PaperSource: TypeAlias = str | Path | Paper


class OpenedPaper(NamedTuple):
    record: PaperRecord
    code: Paper | None = None  # a user's own, which the record cannot bring back


def load_paper(name: str) -> Paper:
    """A built-in one."""
    check_choice("paper", name, sorted(file.parent.name for file in EXPERIMENTS.glob("*/__init__.py")))
    return import_module(f"simstudy.experiments.{name}").PAPER


def is_file_name(paper: object) -> bool:
    return isinstance(paper, Path) or (isinstance(paper, str) and any(mark in paper for mark in "./\\"))


def open_paper(paper: PaperSource | None, swept: Sequence[str] = ()) -> OpenedPaper:
    """A table of published figures may have a column for each of the `swept` keys."""
    if paper is None:
        return OpenedPaper(PaperRecord())
    if isinstance(paper, Paper):
        return OpenedPaper(PaperRecord(own_paper=paper.title), paper)
    if not is_file_name(paper):
        load_paper(str(paper))
        return OpenedPaper(PaperRecord(str(paper)))
    file = Path(paper).expanduser()
    if file.suffix.lower() == ".py":
        return OpenedPaper(PaperRecord(own_paper=file.name, file=file.absolute()), _defined_in(file))
    return OpenedPaper(PaperRecord(own_paper=file.name, published=read_published(file, swept), file=file.absolute()))


def without_scenarios(record: PaperRecord, left_out: Sequence[str]) -> PaperRecord:
    """A run of some of a study's scenarios is compared with the published figures of those alone."""
    grids = tuple(f"{name}," for name in left_out)
    rows = [row for row in record.published if not f"{row.get('scenario', '')},".startswith(grids)]
    if record.published and not rows:
        return PaperRecord()
    return record._replace(published=rows)


def _defined_in(file: Path) -> Paper:
    try:
        paper = runpy.run_path(str(file)).get("PAPER")
    except Exception as error:
        raise InputError(f"Cannot load the paper '{file}': {type(error).__name__}: {error}") from error
    if not isinstance(paper, Paper):
        raise InputError(f"'{file}' must define PAPER, as a simstudy.report.Paper.")
    return paper


def stored_paper(title: str, built_in: str | None, own: str | None, published: Sequence[Row]) -> Paper:
    """The paper of a run's manifest, as far as that needs no user's code."""
    if built_in is not None:
        return load_paper(built_in)
    return Paper(
        title, f"The published figures are from {own}." if published else "", lambda _: tables_of(published), [], []
    )


def lacking_paper(manifest: Manifest | SweepManifest, own_paper: Paper | None) -> list[str]:
    if own_paper is not None or manifest.own_paper is None or manifest.published:
        return []
    return [
        f"This report lacks the tables and claims of '{manifest.own_paper}', because they are code, which a run's "
        "folder cannot supply. To add them, name their file: simstudy report DIR paper=FILE.py"
    ]
