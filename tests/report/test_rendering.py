import threading
from types import SimpleNamespace

import matplotlib
import pytest
from matplotlib.figure import Figure

from simstudy.report.rendering.figures import render


def test_a_figure_that_cannot_be_sent_to_a_worker_is_drawn_all_the_same():
    def bars(holds):
        def draw(results):
            figure = Figure()
            figure.subplots().bar(["north", "south"], [1, 2])
            figure.held = holds
            return figure

        return draw

    drawings = [SimpleNamespace(name=name, draw=bars(x)) for name, x in {"free": 1, "held": threading.Lock()}.items()]
    rendered = render(drawings, None, 2)
    assert rendered["free"] == rendered["held"] == render(drawings, None, 0)["held"]


@pytest.mark.parametrize("workers", [0, 1])
def test_a_figure_that_fails_to_render_raises_its_error_wherever_it_was_rendered(workers):
    def draw(results):
        figure = Figure()
        figure.subplots().text(0, 0, r"$\nonsense$", parse_math=True)
        return figure

    with pytest.raises(ValueError, match="nonsense"):
        render([SimpleNamespace(name=str(number), draw=draw) for number in range(4)], None, workers)


def test_settings_made_in_this_process_reach_the_figures_that_workers_render():
    def draw(results):
        figure = Figure()
        figure.subplots()
        return figure

    with matplotlib.rc_context({"pdf.fonttype": 42}):
        rendered = render([SimpleNamespace(name=str(number), draw=draw) for number in range(3)], None, 1)
    assert [b"/Type3" in pdf for _, pdf in rendered.values()] == [False] * 3
