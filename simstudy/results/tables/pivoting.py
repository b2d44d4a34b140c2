"""Gives each selected figure its row and its column, its label, its scale, and its weight of type."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from simstudy.core.errors import InputError, listing
from simstudy.results.tables.arranging import Figure, arrange, decimals_of
from simstudy.results.tables.grid import Grid, Heading
from simstudy.results.tables.markup import formulas_in
from simstudy.results.tables.medians import medians_note
from simstudy.results.tables.options import ALL_AREAS, OVER_AREAS, OWN_KEYS
from simstudy.results.tables.selecting import Selected, Selection
from simstudy.results.tables.words import LEVEL_LABELS, estimand_label, is_share, measure_label

# What a perfect estimator has, where that is not 0. A parameter's mean has no best value.
_IDEALS = {"coverage": 0.95, "mse_ratio": 1.0, "cv_met": 1.0, "mean": math.nan}
_LEVEL_NOTES = {
    "mean": "Figures are means over the areas.",
    "median": "Figures are medians over the areas.",
    "population": "Figures are for the whole population.",
}
_WHOLE = "\0"  # marks a level, such as the population, that has a row among the areas
_UNITS = ("outcome", "estimand", "parameter")  # the keys that decide the unit of a bias or an RMSE
_CAPITALISED = (*OWN_KEYS, "scenario", "outcome", "estimand")


class Pivot:
    """A key that the user did not place, and on which the figures differ, is added. Nothing is averaged."""

    def __init__(self, selection: Selection) -> None:
        self.selection, self.options, self.figures = selection, selection.options, selection.figures
        self.area_levels = [x for x in self.options.level if x not in (*OVER_AREAS, "population")]
        self.rows, self.columns = self._placed()

    def grid(self, name: str) -> Grid:
        options = self.options
        figures = [self._figure(selected) for selected in self.figures]
        if len({(figure.row, figure.column) for figure in figures}) < len(figures):
            raise InputError("Two rows or two columns would have the same heading. Give them different labels.")
        if options.bold_best:
            figures = self._with_best_in_bold(figures)
        pairs = list(zip(self.figures, figures, strict=True))
        by_row, by_column = (sorted(pairs, key=self._order(keys)) for keys in (self.rows, self.columns))
        grid = arrange(
            name,
            self._default_caption() if options.caption is None else options.caption,
            tuple(map(self._key_label, self.rows)) or ("",),
            [figure for _, figure in by_row],
            self._note(),
            errors=options.errors,
            order=[figure.column for _, figure in by_column],
        )
        assert grid is not None  # the selection has a figure
        return replace(grid, maths=formulas_in(*options.authored), text_width=options.width)

    def _level(self, selected: Selected, key: str) -> str:
        """A level's column, such as state, is another name for the areas at that level."""
        if key == "area" or (key in self.area_levels and key not in selected.keys):
            return selected.keys["area"] or _WHOLE + selected.keys["level"]
        return selected.keys.get(key, "")

    def _placed(self) -> tuple[list[str], list[str]]:
        options = self.options
        placed = list(options.keys)
        own = ["parameter"] if options.is_of_parameters else [*["area"] * bool(self.area_levels), "level", "group"]
        for key in [*self.selection.case_keys, *own, "estimator", "measure"]:
            if key not in placed and self._count([*placed, key]) > self._count(placed):
                placed.append(key)
        added = placed[len(options.keys) :]
        over = [key for key in added if key in ("group", "level") and not (key == "level" and self.area_levels)]
        outer = [key for key in added if key not in (*over, "estimator", "measure")]
        rows = [*sorted(outer, key=lambda key: key == "area"), *options.rows]
        columns = [*over, *options.columns]
        if "estimator" in added or not (rows or "estimator" in columns):
            rows.append("estimator")
        if "measure" in added or not (columns or "measure" in rows):
            columns.append("measure")
        return rows, columns

    def _count(self, keys: Sequence[str]) -> int:
        return len({tuple(self._level(selected, key) for key in keys) for selected in self.figures})

    def _order(self, keys: Sequence[str]) -> Callable[[tuple[Selected, Figure]], list[float]]:
        """As the user listed the levels. Otherwise a key's numbers ascend, and other levels keep the study's order."""
        options = self.options
        listed = {
            **options.where,
            **{"estimator": options.estimators, "measure": options.measures, "level": options.level},
            **{"group": options.groups, "parameter": options.parameters},
        }
        ranks = {}
        for key in keys:
            levels = list(dict.fromkeys(self._level(selected, key) for selected in self.figures))
            if key not in OWN_KEYS and all(map(_is_number, levels)):
                levels.sort(key=float)
            last = [_WHOLE + level for level in options.level]
            ordered = dict.fromkeys([*listed.get(key, ()), *(level for level in levels if level not in last), *last])
            ranks[key] = {level: rank for rank, level in enumerate(ordered)}
        return lambda pair: [ranks[key][self._level(pair[0], key)] for key in keys]

    def _times(self, measure: str) -> float:
        times = self.options.times
        return times.get(measure, times.get("", 100 if is_share(measure) else 1))

    def _key_label(self, key: str) -> str:
        return self.options.labels.get(key, key.capitalize() if key in _CAPITALISED else key)

    def _label(self, key: str, level: str) -> str:
        if level.startswith(_WHOLE):
            return self._label("level", level.removeprefix(_WHOLE))
        labels = self.options.labels
        if (own := labels.get(f"{key}={level}", labels.get(level))) is not None:
            return own
        if key == "measure":
            times = self._times(level)
            unit = " (%)" if times == 100 and is_share(level) else f" × {times:,.12g}" if times != 1 else ""
            return measure_label(level) + unit
        if key == "level":
            return LEVEL_LABELS.get(level, level)
        if key == "estimand":
            return estimand_label(level)
        return "All areas" if (key, level) == ("group", ALL_AREAS) else level

    def _column_label(self, key: str, level: str) -> str:
        """A bare number says nothing, so it follows its key, as in n = 200."""
        label = self._label(key, level)
        is_bare = label == level and (_is_number(level) or level in ("true", "false"))
        return f"{self._key_label(key)} = {label}" if is_bare and self._key_label(key) else label

    def _figure(self, selected: Selected) -> Figure:
        measure, decimals = selected.keys["measure"], self.options.decimals
        name = selected.keys["estimator"]
        return Figure(
            tuple(self._label(key, self._level(selected, key)) for key in self.rows) or ("",),
            tuple(self._column_label(key, self._level(selected, key)) for key in self.columns) or ("",),
            self._times(measure) * selected.value,
            self._times(measure) * selected.mcse,
            measure=self._label("measure", measure) or measure,
            unit=() if is_share(measure) else tuple(selected.keys.get(key, "") for key in _UNITS),
            decimals=decimals.get(measure, decimals.get("")),
            failures={self._label("estimator", name): self.selection.failures[name]},
            estimator=name,
        )

    def _with_best_in_bold(self, figures: list[Figure]) -> list[Figure]:
        """Among figures that differ only in their estimator: those nearest to the ideal, as they are printed."""
        rivals: dict[Heading, dict[int, float]] = defaultdict(dict)
        contest = {*self.selection.case_keys, *OWN_KEYS}
        known = [i for i, figure in enumerate(figures) if not math.isnan(figure.value)]
        for i, decimals in zip(known, decimals_of([figures[i] for i in known]), strict=True):
            keys = self.figures[i].keys
            ideal = _IDEALS.get(keys["measure"], 0.0) * self._times(keys["measure"])
            others = tuple(level for key, level in keys.items() if key != "estimator" and key in contest)
            rivals[others][i] = round(abs(round(figures[i].value, decimals) - ideal), decimals + 3)
        best = {i for own in rivals.values() if len(own) > 1 for i, gap in own.items() if gap == min(own.values())}
        return [replace(figure, bold=i in best) for i, figure in enumerate(figures)]

    def _constant(self, key: str) -> str | None:
        """The one level of a key that heads no row or column."""
        levels = {selected.keys.get(key) for selected in self.figures}
        return None if key in (*self.rows, *self.columns) or len(levels) > 1 else levels.pop()

    def _default_caption(self) -> str:
        measures = dict.fromkeys(self._label("measure", selected.keys["measure"]) for selected in self.figures)
        *others, last = [label for name in self.options.measures if (label := self._label("measure", name)) in measures]
        rest = [label if label[:2].isupper() else label[:1].lower() + label[1:] for label in [*others[1:], last]]
        return f"{', '.join([others[0], *rest[:-1]])} and {rest[-1]}" if others else last

    def _note(self) -> str:
        """The author's own, and then what holds for the whole table, since no heading says it."""
        options, notes = self.options, [self.options.note]
        keys = [*self.selection.case_keys, "estimator", "parameter", *["measure"] * (options.caption is not None)]
        keys += ["group"] * (options.groups != (ALL_AREAS,))
        if fixed := [f"{self._key_label(key)}: {self._label(key, x)}" for key in keys if (x := self._constant(key))]:
            notes.append(f"{listing(fixed, separator='; ')}.")
        if (level := self._constant("level")) in _LEVEL_NOTES:
            notes.append(_LEVEL_NOTES[level])
        if self.selection.populations > 1:
            notes.append(medians_note(self.selection.populations))
        if options.bold_best:
            notes.append("The best estimator's figure is in bold.")
        return " ".join(filter(None, notes))


def _is_number(text: str) -> bool:
    try:
        return math.isfinite(float(text))
    except ValueError:
        return False
