"""Turns figures into PNG and PDF files, which takes most of a report's time."""

import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

import cloudpickle
import matplotlib
from matplotlib.figure import Figure

from simstudy.core.errors import NotInRunError
from simstudy.report.recipes import Drawing
from simstudy.results.plots.style import style
from simstudy.system.pool import Pool


def render(drawings: Sequence[Drawing], results: Any, workers: int) -> dict[str, tuple[bytes, bytes]]:
    """The PNG and the PDF of each drawing that the run has results for."""
    if workers == 1:
        return dict(_files(*item) for item in _figures(drawings, results))
    rendered_here = []

    def tasks() -> Iterator[Callable[[], Any]]:
        for name, figure in _figures(drawings, results):
            try:
                packed = cloudpickle.dumps(figure)
            except (TypeError, pickle.PicklingError):  # as with an axis of categories, from Python 3.14 on
                rendered_here.append(_files(name, figure))
            else:
                yield partial(_unpacked_files, name, packed)

    with closing(Pool(workers)) as pool:
        return dict([*pool.map(tasks()), *rendered_here])


def _figures(drawings: Sequence[Drawing], results: Any) -> Iterator[tuple[str, Figure]]:
    for drawing in drawings:
        try:
            with style():
                figure = drawing.draw(results)
        except NotInRunError:
            continue
        yield drawing.name, figure


def _unpacked_files(name: str, packed: bytes) -> tuple[str, tuple[bytes, bytes]]:
    return _files(name, cloudpickle.loads(packed))


def _pin_empty_labels(figure: Figure) -> None:
    """An axis measures all of its ticks to place its label, each time that it is drawn, even if the label is empty."""
    for axis in [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if not axis.get_label_text()]:
        axis.set_label_coords(0, 0)


def _files(name: str, figure: Figure) -> tuple[str, tuple[bytes, bytes]]:
    png = io.BytesIO()
    pdf = io.BytesIO()
    with style():
        _pin_empty_labels(figure)
        if engine := figure.get_layout_engine():  # once, or else each format would draw the figure twice
            engine.execute(figure)
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
            figure.savefig(png, format="png", metadata={"Software": None}, pil_kwargs={"compress_level": 4})
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return name, (png.getvalue(), pdf.getvalue())


def load_backends() -> None:
    """The first figure loads the fonts and the two backends."""
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, "0")
    _files("", figure)
