"""Turns figures into PNG and PDF files, which takes most of a report's time."""

import gc
import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from functools import partial
from typing import Any

import cloudpickle
import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from simstudy.core.errors import NotInRunError
from simstudy.report.recipes import Drawing
from simstudy.results.plots.style import style
from simstudy.system.pool import in_workers


def render(drawings: Sequence[Drawing], results: Any, workers: int) -> dict[str, tuple[bytes, bytes]]:
    """The PNG and the PDF of each drawing that the run has results for.

    This process draws every figure, and the `workers` render them. Without any, or if one dies, it does both.
    """
    rendered: list[tuple[str, tuple[bytes, bytes]]] = []

    def tasks() -> Iterator[Callable[[], Any]]:
        for drawing in drawings:
            with suppress(NotInRunError):
                with style():
                    figure = drawing.draw(results)
                if workers and (packed := _packed(figure)):
                    yield partial(_unpacked_files, drawing.name, packed)
                else:
                    rendered.append(_files(drawing.name, figure))
                del figure
            gc.collect(0)  # a figure's parts refer to each other, so nothing else frees them

    try:
        elsewhere = list(in_workers(tasks(), workers, all_at_once=True) if workers else (task() for task in tasks()))
    except BrokenExecutor:
        return render(drawings, results, 0)
    return dict(rendered + elsewhere)


def _packed(figure: Figure) -> bytes | None:
    """With this process's settings, so that the files are the same wherever they are made."""
    settings = {key: matplotlib.rcParams[key] for key in matplotlib.rcParams if key != "backend"}
    try:
        return cloudpickle.dumps((figure, settings))
    except (TypeError, pickle.PicklingError):  # as with an axis of categories, from Python 3.14 on
        return None


def _unpacked_files(name: str, packed: bytes) -> tuple[str, tuple[bytes, bytes]]:
    figure, settings = cloudpickle.loads(packed)
    with matplotlib.rc_context(settings):
        return _files(name, figure)


def _pin_empty_labels(figure: Figure) -> None:
    """An axis measures all of its ticks to place its label, each time that it is drawn, even if the label is empty."""
    for axis in [axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis) if not axis.get_label_text()]:
        axis.set_label_coords(0, 0)


def _files(name: str, figure: Figure) -> tuple[str, tuple[bytes, bytes]]:
    """The figure is laid out once, on the canvas of the PNG, so that the sizes of its texts serve for both."""
    png = io.BytesIO()
    pdf = io.BytesIO()
    with style(), matplotlib.rc_context({"figure.constrained_layout.use": False}):
        _pin_empty_labels(figure)
        figure.set_dpi(matplotlib.rcParams["savefig.dpi"])
        canvas = FigureCanvasAgg(figure)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        canvas.draw()
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        picture.save(png, "png", compress_level=2, dpi=(figure.dpi, figure.dpi))
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return name, (png.getvalue(), pdf.getvalue())


def load_backends() -> None:
    """The first figure loads the fonts and the two backends."""
    figure = Figure(figsize=(1, 1))
    figure.text(0, 0, "0")
    _files("", figure)
