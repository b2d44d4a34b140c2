"""Turns figures into PNG and PDF files, which takes most of a report's time."""

import io
from collections.abc import Iterable

import cloudpickle
import joblib
import matplotlib
from matplotlib.figure import Figure

from simstudy.engine.processes import in_processes
from simstudy.results.plots.style import style


def render(figures: Iterable[tuple[str, Figure]], workers: int) -> dict[str, tuple[bytes, bytes]]:
    if workers == 1:
        return dict(_files(name, figure) for name, figure in figures)
    packed = [(name, cloudpickle.dumps(figure)) for name, figure in figures]
    packed.sort(key=lambda item: -len(item[1]))  # the slowest first, so that the workers end together
    return dict(in_processes(workers, (joblib.delayed(_unpacked_files)(*item) for item in packed)))


def _unpacked_files(name: str, packed: bytes) -> tuple[str, tuple[bytes, bytes]]:
    return _files(name, cloudpickle.loads(packed))


def _files(name: str, figure: Figure) -> tuple[str, tuple[bytes, bytes]]:
    png = io.BytesIO()
    pdf = io.BytesIO()
    with style():
        if engine := figure.get_layout_engine():  # once, or else each format would draw the figure twice
            engine.execute(figure)
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", metadata={"Software": None})
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return name, (png.getvalue(), pdf.getvalue())
