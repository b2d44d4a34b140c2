"""What each command does, and its exit status. Imports wait until needed, which keeps `--help` and `list` quick."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.cli.folders import new_study, output_folder
from simstudy.core.errors import check_choice

if TYPE_CHECKING:
    from simstudy.engine.storage.sweep import SweepFolder
    from simstudy.report.page import Report


def run(overrides: Sequence[str]) -> int:
    from simstudy.cli.runs import run_request
    from simstudy.config.loading import read_request

    request = read_request(overrides)
    with output_folder(request.output, request.study.name) as path:
        return _show(run_request(request.study, path, request.overwrite))


def sweep(overrides: Sequence[str]) -> int:
    from simstudy.cli.sweeps import start_sweep

    return _show_sweep(start_sweep(overrides))


def resume(directory: str, overrides: Sequence[str]) -> int:
    from simstudy.cli.runs import resume_stored
    from simstudy.cli.sweeps import resume_sweep
    from simstudy.engine.storage.output import Output
    from simstudy.engine.storage.sweep import SweepFolder

    if (output := Output(directory)).read_manifest()["kind"] != "sweep":
        return _show(resume_stored(output.path, overrides))
    resume_sweep(folder := SweepFolder.open(directory), overrides)
    return _show_sweep(folder)


def report(directory: str, overrides: Sequence[str] = ()) -> int:
    from simstudy.report.writing import write_report

    keys = dict(text.partition("=")[::2] for text in overrides)
    for key in keys:
        check_choice("key of report", key, ["paper"])
    return _show(write_report(directory, keys.get("paper")))


def replay(directory: str, overrides: Sequence[str]) -> int:
    from simstudy.cli.runs import replay_stored

    return 0 if replay_stored(Path(directory).expanduser(), overrides) else 1


def estimate(overrides: Sequence[str]) -> int:
    from simstudy.config.survey import read_estimation
    from simstudy.engine.storage.output import Output

    estimation, output, overwrite = read_estimation(overrides)
    with output_folder(output, "estimate") as path:
        Output(path).check_free(overwrite)
        return _show(estimation.write(estimation.compute(), Output(path), overwrite), tables=2)


def new(name: str) -> int:
    config, module = new_study(name)
    print(f"Wrote {config} and {module}. Run the study with:\n  simstudy run {shlex.quote(f'experiment={config}')}")
    return 0


def list_choices() -> int:
    from simstudy.config import catalogue

    sections = {f"{group.title()}s ({group}=NAME)": catalogue.choices(group) for group in catalogue.GROUPS}
    sections["Estimators (estimators=[NAME,...])"] = catalogue.estimators()
    width = max(len(name) for section in sections.values() for name in section)
    blocks = [
        "\n".join([title, *(f"  {name:<{width}}  {text}" for name, text in section.items())])
        for title, section in sections.items()
    ]
    print("\n\n".join(blocks))
    return 0


def _show_sweep(folder: "SweepFolder") -> int:
    from simstudy.report.sweep import write_sweep_report

    _show(write_sweep_report(folder))
    return int(any(folder.problem(number) for number in range(1, len(folder.jobs) + 1)))


def _show(report: "Report", tables: int = 1) -> int:
    from rich.console import Console

    from simstudy.report.terminal import printable, terminal

    console = Console(highlight=False, markup=False, emoji=False, width=None if sys.stdout.isatty() else 132)
    for grid in filter(None, [report.scorecard_grid, *report.grids[:tables]]):
        for part in terminal(grid, console.width):
            console.print()
            console.print(part)
    for paragraph in [*report.caveats, "\n".join(report.findings)]:
        if paragraph:
            console.print(f"\n{printable(paragraph)}")
    console.print(f"\nReport: {report.page}", soft_wrap=True)
    return 0
