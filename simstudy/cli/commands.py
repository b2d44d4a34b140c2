"""What each command does, and its exit status. Imports wait until needed, which keeps `--help` and `list` quick."""

import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from simstudy.cli.folders import new_study, output_folder
from simstudy.core.errors import check_choice
from simstudy.system.platforms import quoted

if TYPE_CHECKING:
    from simstudy.engine.storage.sweep import SweepFolder
    from simstudy.report.rendering.page import Report


def run(overrides: Sequence[str]) -> int:
    from simstudy.cli.warming import compile_ahead, start_workers

    start_workers(overrides)
    from simstudy.cli.runs import run_request
    from simstudy.config.loading import read_request

    request = read_request(overrides)
    compile_ahead(request.study)
    with output_folder(request.output, request.study.name) as path:
        return _name_page(run_request(request.study, path, request.overwrite, _show))


def sweep(overrides: Sequence[str]) -> int:
    from simstudy.cli.sweeps import start_sweep

    return _report_sweep(*start_sweep(overrides))


def show_config(overrides: Sequence[str], package: str | None, resolve: bool) -> int:
    from simstudy.config.showing import config_text

    print(config_text(overrides, package, resolve), end="")
    return 0


def resume(directory: str, overrides: Sequence[str]) -> int:
    from simstudy.cli.runs import resume_stored
    from simstudy.cli.sweeps import resume_sweep

    if (folder := _sweep_in(directory)) is None:
        return _name_page(resume_stored(Path(directory).expanduser(), overrides, _show))
    resume_sweep(folder, overrides)
    return _report_sweep(folder, _wants_figures([*folder.jobs[0].overrides, *overrides]))


def add(directory: str, overrides: Sequence[str]) -> int:
    from simstudy.cli.runs import add_stored
    from simstudy.cli.sweeps import add_to_sweep

    if (folder := _sweep_in(directory)) is None:
        return _name_page(add_stored(Path(directory).expanduser(), overrides, _show))
    add_to_sweep(folder, overrides)
    return _report_sweep(folder, _wants_figures([*folder.jobs[0].overrides, *overrides]))


def report(directory: str, overrides: Sequence[str] = ()) -> int:
    from simstudy.report.writing import write_report

    keys = dict(text.partition("=")[::2] for text in overrides)
    for key in keys:
        check_choice("key of report", key, ["paper", "figures", "tables"])
    check_choice("value of figures", keys.get("figures", "true").lower(), ["true", "false"])
    figures, tables = _wants_figures(overrides), keys.get("tables")
    return _name_page(write_report(directory, keys.get("paper"), figures=figures, show=_show, tables=tables))


def table(directory: str, arguments: Sequence[str]) -> int:
    from simstudy.cli.tables import write_table

    write_table(directory, arguments, _terminal_width())
    return 0


def plot(directory: str, arguments: Sequence[str]) -> int:
    from simstudy.cli.plots import write_plot

    write_plot(directory, arguments)
    return 0


def replay(directory: str, overrides: Sequence[str]) -> int:
    from simstudy.cli.runs import replay_stored

    return 0 if replay_stored(Path(directory).expanduser(), overrides) else 1


def estimate(overrides: Sequence[str]) -> int:
    from simstudy.config.survey import read_estimation
    from simstudy.engine.storage.output import Output

    estimation, output, overwrite = read_estimation(overrides)
    with output_folder(output, "estimate") as path:
        Output(path).check_free(overwrite)
        return _name_page(estimation.write(estimation.compute(), Output(path), overwrite, _show))


def new(name: str, in_r: bool) -> int:
    config, module = new_study(name, in_r)
    print(f"Wrote {config} and {module}. Run the study with:\n  simstudy run {quoted(f'experiment={config}')}")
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


def _sweep_in(directory: str) -> "SweepFolder | None":
    from simstudy.engine.storage.output import Output
    from simstudy.engine.storage.sweep import SweepFolder

    return SweepFolder.open(directory) if Output(directory).read_manifest()["kind"] == "sweep" else None


def _wants_figures(overrides: Sequence[str]) -> bool:
    return dict(text.lower().partition("=")[::2] for text in overrides).get("figures") != "false"


def _report_sweep(folder: "SweepFolder", figures: bool) -> int:
    from simstudy.report.papers.swept import own_code
    from simstudy.report.sweep import write_sweep_report

    _name_page(write_sweep_report(folder, figures, _show, own_code(folder)))
    return int(any(folder.problem(number) for number in range(1, len(folder.jobs) + 1)))


def _name_page(report: "Report | None") -> int:
    print(f"\nReport: {report.page}" if report else "There is nothing to add.")
    return 0


def _show(report: "Report") -> None:
    """A survey's report has no screen of its own. Its alerts come first, and all its caveats are printed."""
    from simstudy.report.rendering.terminal import Screen, screen_text

    alerts = [f"Warning: {alert}" for alert in report.alerts]
    names = [f"{name}: {text}" for name, text in report.names.items() if text]
    screen = report.screen or Screen(
        [*alerts, *report.findings, *names], report.grids[:2], report.caveats, [], most_rows=60
    )
    print(f"\n{screen_text(screen, _terminal_width())}", flush=True)


def _terminal_width() -> int:
    return max(shutil.get_terminal_size().columns, 40) if sys.stdout.isatty() else 132
