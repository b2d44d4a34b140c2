"""What each command does. Imports wait until they are needed, which keeps `--help` and `list` quick."""

import itertools
import re
import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simstudy.report.page import Report


def run(overrides: Sequence[str]) -> None:
    from simstudy.config.loading import read_request
    from simstudy.engine.runner import execute
    from simstudy.report.writing import write_report
    from simstudy.results.results import Results

    request = read_request(overrides)
    path = Path(request.output).expanduser() if request.output else _new_folder(request.study.name)
    try:
        folder = execute(request.study, path, request.overwrite, progress=True)
    finally:
        if not request.output and not any(path.iterdir()):
            path.rmdir()
    print("Writing the tables, figures and report.", file=sys.stderr, flush=True)
    _show(write_report(Results(folder)))


def report(directory: str) -> None:
    from simstudy.report.writing import write_report

    _show(write_report(directory))


def list_choices() -> None:
    from simstudy.config import catalogue

    sections = {f"{group.title()}s ({group}=NAME)": catalogue.choices(group) for group in catalogue.GROUPS}
    sections["Estimators (estimators=[NAME,...])"] = catalogue.estimators()
    width = max(len(name) for section in sections.values() for name in section)
    blocks = [
        "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in section.items())])
        for title, section in sections.items()
    ]
    print("\n\n".join(blocks))


def _new_folder(name: str) -> Path:
    """Made at once, so that two runs that start in the same second get different folders."""
    from simstudy.core.errors import InputError

    parent = Path("results", "runs", re.sub(r"[^\w-]+", "_", name))
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for attempt in itertools.count(1):
            path = parent / (stamp if attempt == 1 else f"{stamp}_{attempt}")
            try:
                path.mkdir()
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(f"Cannot make '{parent}': {error.strerror}. Choose a folder with output=DIR.") from None
    return path


def _show(report: "Report") -> None:
    from rich.console import Console

    from simstudy.report.formats import terminal

    console = Console(highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else 132)
    console.print()
    console.print(terminal(report.grids[0]))
    for paragraph in [*report.caveats, "\n".join(report.findings)]:
        if paragraph:
            console.print(f"\n{paragraph}")
    console.print(f"\nReport: {report.page}", soft_wrap=True)
