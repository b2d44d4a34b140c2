"""The papers' formulas, as a reader would check them: dense, slow, and in the papers' own letters.

There is a module for each source. Its functions take NumPy arrays and use nothing else of simstudy. They form
N × N matrices, so they are for populations of some hundreds of units. The tests hold each fast estimator to them.

    chambers            FEW, RIW, RSW, EGREG, EGREG-PL, and the EBLUP (RIP, RSP)
    chandra_chambers    MBD1-A, MBD1-B, MBD2, TwoPart
    burgard_dorr        wUL, BHF, YR
    elliott             PR, Trim, XRE, AR1, LIN, NPAR, PSpline, the posteriors, the jackknife, YR-smoothed
    calibration         HT, Hajek, Ratio, GREG, LGREG, GREGW, Raking, ModelCalibration
    synthetic           Synthetic, Composite
    fay_herriot         FH
    gaussian            EBLUP and FH with nested, crossed, spatial and temporal effects
    sinha_rao           their robust fits
    molina_rao          EBP, CensusEB, ELL
    rojas_perilla       their transformations
    inequality          quantiles, the Gini coefficient, the quintile share
    chambers_tzavidis   MQ, MQ-corrected
    intervals           for rates, for design-based estimates of areas, and from the bootstrap

Unless a docstring says otherwise, `X` has a row for each unit of the population, `s` holds the sampled units'
positions, and `y_s` their outcomes. `area` is each unit's area as a number from 0. `U_d` is true for each unit of one
area. If it is true for all, the result is the population's, except for the M-quantile estimator.
"""

from . import (
    burgard_dorr,
    calibration,
    chambers,
    chambers_tzavidis,
    chandra_chambers,
    elliott,
    fay_herriot,
    gaussian,
    inequality,
    intervals,
    molina_rao,
    rojas_perilla,
    sinha_rao,
    synthetic,
)

__all__ = [
    "burgard_dorr",
    "calibration",
    "chambers",
    "chambers_tzavidis",
    "chandra_chambers",
    "elliott",
    "fay_herriot",
    "gaussian",
    "inequality",
    "intervals",
    "molina_rao",
    "rojas_perilla",
    "sinha_rao",
    "synthetic",
]
