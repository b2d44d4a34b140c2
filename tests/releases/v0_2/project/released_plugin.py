import os
import time

import simstudy


def noisy_mean(sample, target):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    means = sample.values(target).groupby(sample.area).mean()
    return simstudy.Estimate(means * sample.rng.normal(1, 0.01))


@simstudy.any_estimand
def plain_value(sample, target):
    y = sample.values(target)
    return simstudy.Estimate(y.groupby(sample.area).agg(target.value), target.value(y), notes=["It has no weights."])


def spread(y, weights):
    return float(y.max() - y.min())


def cubed_error(estimate, truth):
    return abs(estimate - truth) ** 3
