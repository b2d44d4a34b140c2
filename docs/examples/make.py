"""Writes the generated files that the guides use. Run it from this folder."""

import numpy as np

from simstudy.populations import Households
from simstudy.samplers import Stratified

rng = np.random.default_rng(1)
households = Households(3000, 12)(rng)
units = households.data
census = units[["educated"]].astype(int).assign(tax=(2000 * units["x"]).round().astype(int))
census.insert(0, "county", units["area"].map("{:02d}".format))
census.insert(1, "region", np.where(units["area"] <= 8, "North", "South"))
census["income"] = units["income"].round().astype(int)

sample = Stratified("area", 240, minimum=2)(households, rng)
census["members"] = 1 + rng.poisson(1.4, len(census))
census.to_csv("census.csv", index=False)
census.take(sample.rows).assign(w=sample.d.round(4)).to_csv("survey.csv", index=False)
counties = census.groupby("county").agg(households=("tax", "size"), mean_tax=("tax", "mean"))
counties.round(2).to_csv("counties.csv")
