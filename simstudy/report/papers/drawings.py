"""The figure that every comparison with a paper gets."""

from typing import TYPE_CHECKING

from simstudy.report.recipes import Drawing
from simstudy.results.results import Results

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


def published_drawings(comparison: "pd.DataFrame", populations: int) -> list[Drawing]:
    def draw(_: Results) -> "Figure":
        from simstudy.report.papers.published import published_against_reproduced

        return published_against_reproduced(comparison)

    caption = "Published figures against ours, which would lie on the diagonal if they were the same. "
    if populations > 1:
        caption += "A point is our median over the populations, and its line spans them all."
    else:
        caption += "A line shows two Monte Carlo errors each way, and leaves out how populations differ."
    drawing = Drawing("published", caption, draw)
    return [drawing] if comparison["verdict"].notna().any() else []
