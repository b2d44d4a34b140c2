"""What a journal asks of a figure, as checks that any test can put to one."""

import io
import itertools

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D

MILLIMETRES = (83, 159)  # one column, and two
TALLEST = 210
SMALLEST_TEXT = 8
PALEST = 0.7  # the luminance of a line or a marker that still prints clearly


def faults(figure, pdf=None, widths=MILLIMETRES):
    """The rules that a figure breaks, in words. `pdf` is its file, if it has been saved already."""
    if pdf is None:
        figure.savefig(file := io.BytesIO(), format="pdf")
        pdf = file.getvalue()
    width, height = np.round(25.4 * figure.get_size_inches())
    found = [f"it is {width} mm wide"] * (width not in widths) + [f"it is {height} mm tall"] * bool(height > TALLEST)
    if b"/Type3" in pdf or b"/FontFile2" not in pdf:
        found.append("its fonts are not embedded TrueType")
    return found + _text_faults(figure) + _faults_in_grey(figure)


def drawn_texts(figure):
    """Each text that the figure really draws, with its size and its box in pixels, and whether it is mathematics."""
    canvas, texts = FigureCanvasAgg(figure), {}
    renderer = canvas.get_renderer()
    draw_text = renderer.draw_text

    def note(context, x, y, words, font, angle, ismath=False, mtext=None):
        width, height, descent = renderer.get_text_width_height_descent(words, font, ismath)
        y = figure.bbox.height - y
        box = (
            (x - height + descent, y, x + descent, y + width)
            if angle
            else (x, y - descent, x + width, y - descent + height)
        )
        texts[words, box] = (words, font.get_size_in_points(), box, ismath)
        draw_text(context, x, y, words, font, angle, ismath, mtext)

    renderer.draw_text = note
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    texts.clear()
    figure.draw(renderer)
    return [text for text in texts.values() if text[0].strip()]


def _text_faults(figure):
    texts = drawn_texts(figure)
    found = [f"'{words}' has {size} pt" for words, size, _, _ in texts if size < SMALLEST_TEXT]
    found += [f"'{words}' has small powers" for words, _, _, is_math in texts if is_math and "mathdefault" in words]
    for words, _, (left, bottom, right, top), _ in texts:
        if min(left, bottom) < -1 or right > figure.bbox.width + 1 or top > figure.bbox.height + 1:
            found.append(f"'{words}' is cut off")
    for (first, _, a, _), (second, _, b, _) in itertools.combinations(texts, 2):
        if min(a[2], b[2]) - max(a[0], b[0]) > 1 and min(a[3], b[3]) - max(a[1], b[1]) > 1:
            found.append(f"'{first}' overlaps '{second}'")
    return found


def _faults_in_grey(figure):
    """No two entries of a legend may differ in their colour alone, and none may be faint."""
    found = []
    for legend in figure.legends:
        seen = {}
        for line, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            assert isinstance(line, Line2D), "a legend's keys are lines or markers"
            is_open = to_rgb(line.get_markerfacecolor()) == (1, 1, 1)
            in_grey = (line.get_marker(), is_open, line.get_fillstyle(), line.get_linestyle(), line.get_linewidth())
            if in_grey in seen:
                found.append(f"'{text.get_text()}' and '{seen[in_grey]}' are alike in grey")
            seen[in_grey] = text.get_text()
            if np.dot(to_rgb(line.get_color()), (0.299, 0.587, 0.114)) > PALEST:
                found.append(f"'{text.get_text()}' is faint in grey")
    return found
