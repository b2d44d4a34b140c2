"""The design variance of respondents' totals, where the number who respond in a stratum or a cluster is random.

A unit that is asked has the design weight d. If it responds, it has the weight w = d / r, where r is the weighted
response rate of its class. Let z be a respondent's weighted value, and ȳ its class's Σz / Σw. The variance of Σz is

    the design's variance of Σu over all who were asked, where u = z + (d − w) ȳ, and z = w = 0 without a response,
    plus Σ (1 − r) (π + 1 / (m − 1)) (z − w ȳ)² over the respondents, of whom the class has m.

The first part counts the response's own variance only in the share 1 − π, through its finite population correction.
The second part adds the rest, and the degree of freedom that ȳ takes. Without an adjustment, w = d and ȳ = 0.
"""

from collections.abc import Sequence

import numpy as np

from simstudy.core.arrays import Array, Codes
from simstudy.core.stages import Response, Stage
from simstudy.estimators.design_based.variance import DesignVariance, described


class ResponseVariance(DesignVariance):
    """Degrees of freedom and primary units are the respondents' own, from `stages`.

    Args:
        area: Of each respondent that is under study.
        inside: For a subpopulation, which of the respondents are in it.
    """

    def __init__(
        self, stages: Sequence[Stage], area: Codes, n_areas: int, inside: Array | None, response: Response
    ) -> None:
        super().__init__(described(stages), area, n_areas, inside)
        responds, classes, d = response.responds, response.classes, 1 / response.pi
        self._units = np.flatnonzero(responds)[slice(None) if inside is None else inside]  # among those asked
        self._own_area, self._classes = area, classes[self._units]
        self._class_sizes = np.bincount(classes, d)
        rate = (np.bincount(classes, d * responds) / self._class_sizes)[classes]
        m = np.bincount(classes, responds)[classes]
        w = np.divide(d, rate, out=np.zeros(len(d)), where=responds)
        lost = np.where(m > 1, 1 / np.maximum(m - 1, 1), 0) if response.is_adjusted else 0
        factors = responds * np.maximum(1 - rate, 0) * (response.pi + lost)

        every_area = np.full(len(d), n_areas)  # the units that are not under study form a further area
        every_area[self._units] = area
        asked = DesignVariance(described(response.stages), every_area, n_areas + 1)
        responding = DesignVariance([(1 - factors, None, None, False)], every_area, n_areas + 1)
        # Each part has a design, and for each class the column that its ȳ multiplies.
        members = classes == np.arange(len(self._class_sizes) if response.is_adjusted else 0)[:, None]
        self._parts = [(asked, members * (d - w)), (responding, members * -w)]

        self.lonely_strata = asked.lonely_strata
        self.only_lonely = asked.only_lonely[:-1]
        # Residuals about an area's own mean lose one degree of freedom among the respondents, not among all asked.
        self.ratio_correction = self.mean_correction / np.maximum(asked.mean_correction[:-1], 1)

    def _class_means(self, z: Array) -> Array:
        return np.bincount(self._classes, z, len(self._class_sizes)) / self._class_sizes

    def _of_all_asked(self, values: Array) -> Array:
        padded = np.zeros((*values.shape[:-1], self._parts[0][1].shape[1]))
        padded[..., self._units] = values
        return padded

    def variances(self, own: Array, whole: Array, common: Array | None = None, loadings: Array | None = None) -> Array:
        n_areas, n_classes = len(self.primary_units), len(self._class_sizes)
        if common is None or loadings is None:
            common, loadings = np.empty((0, len(own))), np.empty((n_areas, 0))
        cells = self._own_area * n_classes + self._classes
        means = np.bincount(cells, own, n_areas * n_classes).reshape(n_areas, n_classes) / self._class_sizes
        means += loadings @ np.reshape([self._class_means(column) for column in common], (len(common), n_classes))
        total = np.zeros(n_areas + 2)
        for design, columns in self._parts:
            all_loadings = np.hstack([loadings, means[:, : len(columns)]])
            total += design.variances(
                self._of_all_asked(own),
                self._of_all_asked(whole) + self._class_means(whole)[: len(columns)] @ columns,
                np.vstack([self._of_all_asked(common), columns]),
                np.vstack([all_loadings, np.zeros(all_loadings.shape[1])]),
            )
        return np.delete(total, -2)

    def perturbations(self, rng: np.random.Generator, count: int) -> Array:
        total = np.zeros((count, len(self._units)))
        for design, columns in self._parts:
            changes = design.perturbations(rng, count)
            total += changes[:, self._units]
            if len(columns):
                total += (changes @ columns.T / self._class_sizes)[:, self._classes]
        return total
