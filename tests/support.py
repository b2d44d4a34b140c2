"""Small populations and plugins that many tests use."""

from pathlib import Path

import numpy as np
import pandas as pd

from simstudy import Estimate, Population, Target, load_results, load_study
from simstudy.engine.runner import start_run
from simstudy.samplers import Stratified

Y = Target("y")
ORACLE = Path(__file__).parent / "oracle"


def small_table(seed=0, sizes=(12, 20, 25, 30, 33, 40, 50, 60)):
    rng = np.random.default_rng(seed)
    area = np.repeat(np.arange(len(sizes)), sizes)
    x, g = rng.lognormal(1, 0.5, len(area)), rng.choice(["a", "b", "c"], len(area))
    u, v = rng.normal(0, 2, len(sizes))[area], rng.normal(0, 1, len(sizes))[area]
    y = 20 + 2 * x + (g == "b") + u + v * x + rng.normal(0, 1, len(area))
    other = 0.5 * y + rng.normal(0, 1, len(sizes))[area] + rng.normal(0, 3, len(area))
    table = pd.DataFrame({"area": [f"A{d + 1}" for d in area], "x": x, "g": g, "y": y, "other": other})
    return table.sample(frac=1, random_state=seed).reset_index(drop=True)


def small_population(seed=0, **options):
    return Population(small_table(seed, **options), "area", ["y", "other"])


def generated(rng):
    return small_population(int(rng.integers(2**31)))


def draw(population, seed=0, n=64):
    return Stratified("area", n, "equal")(population, np.random.default_rng(seed))


def unequal(population, seed=0):
    """Weights that vary within areas and sum to their sizes. The first area has one unit."""
    rng = np.random.default_rng(seed)
    rows = draw(population, seed).rows[7:]
    codes, w = population.frame.codes[rows], rng.uniform(2, 3, len(rows))
    return population.sample(rows, np.bincount(codes, w)[codes] / w / population.frame.sizes[codes])


def with_an_empty_area(population):
    return population.sample(np.flatnonzero(population.data["area"] != "A3")[:70], 0.3)


def sample_mean(sample, target):
    y, counts = sample.y(target), sample.counts
    means = np.bincount(sample.codes, y) / counts
    mse = np.bincount(sample.codes, (y - means[sample.codes]) ** 2) / (counts - 1) / counts
    return Estimate(means, mse=mse, population_mse=y.var() / len(y))


def oracle(name):
    """R's stored values: for each case, a function that gives those whose names begin with a word."""

    def values(rows):
        return lambda word: rows.loc[rows["name"].str.fullmatch(rf"{word}\d*"), "value"].to_numpy()

    return {case: values(rows) for case, rows in pd.read_csv(ORACLE / f"{name}.csv").groupby("case")}


def surveyed(units, area, outcome, sizes, means):
    """A real sample inside a population with the known area sizes and covariate means.

    The unsampled units of an area are all alike, which no linear model can tell from the real ones.
    """
    counts = units.groupby(area).size().reindex(sizes.index, fill_value=0)
    sums = units.groupby(area)[list(means)].sum().reindex(sizes.index, fill_value=0)
    rest = (means.mul(sizes, axis=0) - sums).div(sizes - counts, axis=0)
    rest = rest.loc[rest.index.repeat(sizes - counts)].rename_axis(area).reset_index().assign(**{outcome: 0.0})
    population = Population(pd.concat([units[[area, outcome, *means]], rest]), area, outcome)
    return population.sample(np.arange(len(units)), (counts / sizes)[units[area]].to_numpy())


def corn(shared, n_rows):
    units, areas = shared("data/cornsoybean"), shared("data/cornsoybean_means").set_index("CountyIndex")
    means = areas[["MeanCornPixPerSeg", "MeanSoyBeansPixPerSeg"]].set_axis(["CornPix", "SoyBeansPix"], axis=1)
    sample = surveyed(units if n_rows == 37 else units.drop(32), "County", "CornHec", areas["PopnSegments"], means)
    return sample, Target("CornHec"), "CornPix + SoyBeansPix + (1 | County)"


def norway(shared):
    units = shared("data/norway_biomass").rename(columns={"mean.canopy.ht": "height"})
    areas = shared("data/norway_biomass_means").set_index("domain.ID")
    means = areas[["mean.canopy.ht.bar"]].set_axis(["height"], axis=1)
    sample = surveyed(units, "domain.ID", "biomass.ha", areas["N.i"], means)
    return sample, Target("biomass.ha"), "height + (1 | domain.ID)"


def same_results(*folders):
    """Whether runs hold the same replicates, to the last bit."""
    first, second = (load_results(folder).replicates().astype(object) for folder in folders)
    return first.equals(second)


def ran(*overrides, output="whole"):
    """A run of study.yaml, without its report."""
    return start_run(load_study("study.yaml", *overrides), Path(output), overwrite=False, progress=False).path
