import numpy as np
import pytest

import simstudy
from simstudy import Estimate
from simstudy.estimators import Hajek
from simstudy.samplers import Stratified
from tests.support import sample_mean


def overconfident(sample, target):
    estimate = sample_mean(sample, target)
    return Estimate(estimate.areas, mse=np.asarray(estimate.mse) / 10)


@pytest.mark.parametrize(("replications", "is_named"), [(100, True), (5, False)])
def test_the_report_names_intervals_that_cover_too_seldom(population, tmp_path, replications, is_named):
    options = {"outcomes": ["y"], "replications": replications, "n_jobs": 1, "output": tmp_path / "run"}
    results = simstudy.run(population, Stratified("area", 64, "equal"), [overconfident, Hajek()], **options)
    warnings = [text for text in simstudy.write_report(results).caveats if "too seldom" in text]
    coverage = results.measure("coverage", "overconfident", "mean").value
    assert [text.rpartition(": ")[2] for text in warnings] == [f"overconfident ({coverage:.1%})."] * is_named
    assert ("too seldom" in (tmp_path / "run/report.html").read_text(encoding="utf-8")) == is_named
