"""The public data sets on which R's packages fitted area-level models, and those packages' results."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Areas(NamedTuple):
    """A table with the columns `area`, `y` and `psi`. An area without a direct estimate has no `y`."""

    table: pd.DataFrame
    fixed: str
    X: np.ndarray
    pairs: pd.DataFrame | None = None

    @property
    def arrays(self):
        """y, X and ψ of the areas that have a direct estimate, and their rows of the identity matrix."""
        s = self.table["y"].notna().to_numpy()
        return self.table["y"].to_numpy()[s], self.X[s], self.table["psi"].to_numpy()[s], np.eye(len(s))[s]

    @property
    def W(self):
        places = self.table["area"].unique()
        weights = self.pairs.pivot(index="from", columns="to", values="weight")
        return weights.reindex(index=places, columns=places).fillna(0).to_numpy()


def _regression(table, columns, case, pairs):
    X = table[columns].to_numpy()
    if case == "no_intercept":
        return Areas(table, " + ".join(["0", *columns]), X, pairs)
    return Areas(table, " + ".join(columns), np.column_stack([np.ones(len(X)), X]), pairs)


def areas_of(shared, case):
    """The input of a case in the files of spatial, plain and robust fits."""
    if case.startswith("milk"):
        milk = shared("data/milk")
        table = milk.assign(area=milk["SmallArea"], y=milk["yi"], psi=milk["SD"] ** 2 * (4 if case == "milk_x4" else 1))
        X = np.column_stack([np.ones(len(milk)), *(milk["MajorArea"] == major for major in (2, 3, 4))])
        return Areas(table, "factor(MajorArea)", X)
    if case.startswith("eusilcA"):
        rows = shared("data/eusilcA_districts")
        table = (rows[["cash", "self_empl"]] / 1e3).assign(area=rows["district"], psi=rows["Var_Mean"] / 1e6)
        table["y"] = (rows["Mean"] / 1e3).where((rows["in_smp"] == 1) | (case == "eusilcA"))
        return _regression(table, ["cash", "self_empl"], case, shared("data/austria_neighbours"))
    table = shared("data/grapes").rename(columns={"area": "surface", "id": "area", "grapehect": "y", "var": "psi"})
    table["y"] = table["y"].where((table["area"] % 10 > 0) | (case != "unsampled"))
    return _regression(table, ["surface", "workdays"], case, shared("data/grapes_neighbours"))


def panel_of(shared, case):
    table = shared("data/spacetime").rename(columns={"Area": "area", "Time": "year", "Y": "y", "Var": "psi"})
    return _regression(table, ["X1", "X2"], case, shared("data/spacetime_neighbours"))


class Reference(NamedTuple):
    parameters: pd.Series
    areas: pd.DataFrame

    @property
    def beta(self):
        return self.parameters.filter(regex="^beta:").to_numpy()

    @property
    def beta_se(self):
        return self.parameters.filter(regex="^se:").to_numpy()[: len(self.beta)]


def reference(shared, name, **keys):
    """The parameters and the areas' results of one fit."""
    parameters, areas = (shared(f"reference/{name}_{part}") for part in ("parameters", "areas"))
    for key, value in keys.items():
        parameters, areas = parameters[parameters[key] == value], areas[areas[key] == value]
    assert len(parameters) and len(areas)
    return Reference(parameters.set_index("quantity")["value"], areas)


SPATIAL_CASES = [
    (name, case, method)
    for name, cases in {"sfh_grapes": ["no_intercept", "intercept", "unsampled"], "sfh_austria": ["eusilcA"]}.items()
    for case in cases
    for method in ("REML", "ML")
]
PANEL_CASES = [(case, model) for case in ("no_intercept", "intercept") for model in ("S", "ST")]
ADJUSTED_CASES = ["milk", "milk_x4", "eusilcA"]
PLAIN_CASES = [*ADJUSTED_CASES, "eusilcA_70"]
ROBUST_AREA_CASES = [("milk", 1.345), ("milk", 2), ("grapes", 1.345)]
ROBUST_UNIT_CASES = [("corn", 1.345), ("corn", 2), ("corn", 1e6), ("soybeans", 1.345)]
