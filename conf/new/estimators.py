"""Your own estimators. Run this file to try them on awkward samples."""

from simstudy import Estimate, Sample, Target, check_estimator


def composite(sample: Sample, target: Target, prior_size: float = 10) -> Estimate:
    """Shrink each area's weighted mean towards the whole sample's, as if by `prior_size` more units."""
    y, w, areas = sample.values(target), sample.design_weights, sample.area_sizes.index
    overall = (w * y).sum() / w.sum()
    direct = (w * y).groupby(sample.area).sum() / w.groupby(sample.area).sum()
    n = sample.area.value_counts().reindex(areas, fill_value=0)
    share = n / (n + prior_size)
    return Estimate(share * direct.reindex(areas, fill_value=overall) + (1 - share) * overall, overall)


if __name__ == "__main__":
    check_estimator(composite)
    print("composite passes.")
