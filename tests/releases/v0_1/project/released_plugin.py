import os
import time

import simstudy


def noisy_mean(sample, target):
    time.sleep(float(os.environ.get("PAUSE", 0)))
    means = sample.values(target).groupby(sample.area).mean()
    return simstudy.Estimate(means * sample.rng.normal(1, 0.01))
