"""A report's content as files: tables in three formats, figures in two, and one self-contained page."""

import base64
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

from simstudy.engine.storage.output import Output
from simstudy.report.findings.explorer import View
from simstudy.report.findings.standings import Standings
from simstudy.report.papers.nearness import nearness, scatters
from simstudy.report.recipes import Drawing, plain_number
from simstudy.report.rendering import formats
from simstudy.report.rendering.layout import Grid
from simstudy.report.rendering.terminal import Screen
from simstudy.results.axes import COLOURS
from simstudy.results.tables.grid import THEIRS
from simstudy.system.pool import callers_choice, idle_count, warm_up, worker_count

if TYPE_CHECKING:
    import jinja2

    from simstudy.results.results import Results


@dataclass(frozen=True)
class Report:
    """All that a report says, apart from its figures.

    Attributes:
        answer: Which estimator to use, how sure that is, and what to beware of.
        screen: What a command prints of it.
        standings: The estimators in the answer's order, for the page's picture of them.
        links: The addresses of other pages, such as those of a sweep's jobs, each with its words.
        alerts: Warnings that come before everything else.
        findings: What was run, and what was reproduced.
        names: What each estimator is, in words.
        views: The numbers behind the page's own chart.
        grids: The tables, with the main one first.
        details: Under each heading, pairs of a name and its description.
        scorecard, scorecard_grid: How near the run comes to a paper's figures, as scorecard.csv and as a table to show.
    """

    title: str
    source: str
    findings: list[str]
    caveats: list[str]
    grids: list[Grid]
    page: Path
    comparison: pd.DataFrame = field(default_factory=pd.DataFrame)
    claims: pd.DataFrame = field(default_factory=pd.DataFrame)
    failures: pd.DataFrame = field(default_factory=pd.DataFrame)
    details: dict[str, dict[str, str]] = field(default_factory=dict)
    scorecard: pd.DataFrame = field(default_factory=pd.DataFrame)
    scorecard_grid: Grid | None = None
    warnings: pd.DataFrame = field(default_factory=pd.DataFrame)
    answer: Sequence[str] = ()
    names: Mapping[str, str] = field(default_factory=dict)
    views: Sequence[View] = field(default=(), repr=False)
    alerts: Sequence[str] = ()
    screen: Screen | None = field(default=None, repr=False)
    standings: Standings | None = field(default=None, repr=False)
    links: Mapping[str, str] = field(default_factory=dict)


Show: TypeAlias = Callable[[Report], None]


def publish(
    report: Report,
    output: Output,
    files: dict[str, str],
    drawings: Sequence[Drawing] | None,
    results: "Results | None",
    show: Show | None = None,
) -> None:
    """Write `files` and the tables, and have them shown. Figures take longer, so they and the page come after that."""
    for name, table in (("comparison", report.comparison), ("claims", report.claims), ("scorecard", report.scorecard)):
        if len(table):
            files[f"{name}.csv"] = formats.csv_text(table)
    for grid in filter(None, [report.scorecard_grid, *report.grids]):
        files |= formats.table_files(grid)
    output.replace_report(files)
    if show is not None:
        show(report)
    rendered = _figures(drawings, results) if drawings else {}
    later: dict[str, bytes | str] = {}
    pictures = []
    for drawing in [drawing for drawing in drawings or () if drawing.name in rendered]:
        png, pdf = rendered[drawing.name]
        later[f"figures/{drawing.name}.png"], later[f"figures/{drawing.name}.pdf"] = png, pdf
        pictures.append((drawing.name, drawing.caption, base64.b64encode(png).decode(), _shown_width(png)))
    output.replace_report({**later, "report.html": _page(report, pictures)}, keep=True)


def _shown_width(png: bytes) -> int:
    """In the page's pixels, at which a figure's text is about as large as a table's. A PNG's header gives its width."""
    return round(0.85 * int.from_bytes(png[16:20], "big"))


def _figures(drawings: Sequence[Drawing], results: "Results | None") -> dict[str, tuple[bytes, bytes]]:
    from simstudy.report.rendering.figures import render

    return render(drawings, results, _helping_workers(results))


def _helping_workers(results: "Results | None") -> int:
    """The figures get the workers that are idle, or as many as the run had. A caller's own backend gets none."""
    cores = idle_count() or min(results.manifest.timings.get("n_jobs", 1) if results else 1, worker_count(None))
    return cores if cores > 1 and worker_count(None) > 1 and callers_choice()[0] is None else 0


def prepare_for_figures(results: "Results") -> None:
    """Have idle workers load matplotlib while the tables are made. Others are started only for a figure."""
    warm_up([_load_matplotlib] * min(_helping_workers(results), idle_count()))


def _load_matplotlib() -> None:
    from simstudy.report.rendering.figures import load_backends

    load_backends()


def _explained(names: Mapping[str, str], text: str) -> str:
    """The text as HTML, in which pointing at an estimator's name shows what it is."""
    from markupsafe import Markup

    longest_first = sorted((name for name, words in names.items() if words), key=len, reverse=True)
    if not longest_first:
        return text
    pieces = re.split(rf"(?<![\w-])({'|'.join(map(re.escape, longest_first))})(?![\w-])", text)
    pieces[1::2] = [Markup('<abbr title="{}">{}</abbr>').format(names[name], name) for name in pieces[1::2]]
    return Markup().join(pieces)


def _position(names: Sequence[str], estimator: str) -> int | None:
    """That among the names of the estimator that a cell is about."""
    matching = [name for name in names if estimator == name or estimator.startswith(f"{name} (")]
    return names.index(max(matching, key=len)) if matching else None


@cache
def _template() -> "jinja2.Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("simstudy.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = plain_number
    environment.filters["explained"] = jinja2.pass_context(lambda page, text: _explained(page["report"].names, text))
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment.get_template("report.html")


def _page(report: Report, pictures: Sequence[tuple[str, str, str, int]]) -> str:
    """A reproduction opens with how near it came. A study that only tests findings opens with those, and the advice."""
    near = nearness(report.comparison, report.scorecard, report.claims)
    return _template().render(
        opening=near if len(report.scorecard) else [*near, *report.answer][:3],
        scatters=scatters(report.comparison, report.scorecard),
        position=cache(partial(_position, list(report.names))),
        theirs=THEIRS,
        report=report,
        pictures=pictures,
        colours=COLOURS,
        claims=report.claims.fillna({"verdict": "not run"}).to_dict("records"),
        comparison=report.comparison.fillna({"verdict": "not run"}).to_dict("records"),
        failures=report.failures.to_dict("records"),
        warnings=report.warnings.to_dict("records"),
    )
