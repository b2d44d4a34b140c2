"""What all parts of one figure share: its width, its labels, and each estimator's look."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from simstudy.results.axes import axis_of
from simstudy.results.plots.sizes import DOUBLE, fitted
from simstudy.results.plots.style import add_legend, journal_figure, look

_PATTERNS = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Sheet:
    """The settings of one figure.

    Attributes:
        estimators: All of the study's, whose order decides their colours and markers.
        width: In inches. By default, each kind of figure takes one column or two, as it needs.
        labels: The author's own words for any name. They may hold mathematics, and are never shortened.
    """

    estimators: Sequence[str]
    width: float | None = None
    labels: Mapping[str, str] = field(default_factory=dict)

    def figure(self, height: float, usual_width: float = DOUBLE) -> Figure:
        return journal_figure(height, self.width or usual_width)

    def label(self, name: str, room: float = 2.2, lines: int = 1) -> str:
        """How a name from the data is shown, in so many inches. Beside an author's labels, it must not become maths."""
        if name in self.labels:
            return self.labels[name]
        text = fitted(name, room, lines)
        return text.replace("$", r"\$") if self.labels else text

    def title(self, levels: Mapping[Any, Any], room: float) -> str:
        """Each factor with its level: on one line if they fit, and otherwise on a line each."""
        parts = [
            self.label(level, room, 2)
            if key in ("scenario", "outcome", "estimand") and key not in self.labels
            else f"{self.label(key, 0.55 * room)} = {self.label(level, 0.4 * room)}"
            for key, level in levels.items()
            if level != ""
        ]
        line = ", ".join(parts)
        return line if fitted(line, room) == line else "\n".join(parts)

    def axis(self, measure: str) -> tuple[str, float, float]:
        """As `axis_of`, with the author's label."""
        label, factor, ideal = axis_of(measure)
        return self.labels.get(measure) or self.label(label, 3), factor, ideal

    def look(self, estimator: str) -> dict[str, Any]:
        return look(estimator, self.estimators)

    def line(self, estimator: str) -> dict[str, Any]:
        pattern = _PATTERNS[list(self.estimators).index(estimator) % len(_PATTERNS)]
        return {**self.look(estimator), "linestyle": pattern, "linewidth": 1}

    def legend(self, figure: Figure, names: Sequence[str], with_lines: bool = False) -> None:
        looks = [self.line(name) if with_lines else {**self.look(name), "linestyle": ""} for name in names]
        handles = [Line2D([], [], markersize=4.5, **own) for own in looks]
        room = 2.4 if len(names) < 24 else 1.6
        add_legend(figure, handles, [self.label(name, room) for name in names], 3 if with_lines else 1)
