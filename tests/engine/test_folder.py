import json

import pandas as pd
import pytest

import simstudy
from simstudy import InputError
from simstudy.samplers import Stratified
from tests.support import sample_mean


@pytest.fixture
def run(population, tmp_path):
    def run(n=40, **settings):
        settings = {"outcomes": ["y"], "replications": 6, "chunk_size": 2, "n_jobs": 1, "output": tmp_path, **settings}
        return simstudy.run(population, Stratified("area", n, "equal"), [sample_mean], **settings)

    return run


def contents(folder):
    return {file.relative_to(folder).as_posix(): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.figures
def test_a_report_is_rebuilt_byte_for_byte_from_the_replicates(run, tmp_path):
    run()
    before = contents(tmp_path)
    for name in json.loads(before["manifest.json"])["report_files"]:
        (tmp_path / name).unlink()
    simstudy.write_report(tmp_path)
    assert contents(tmp_path) == before
    assert len(pd.read_parquet(tmp_path / "replicates")) == 6 * 9


def test_overwriting_needs_permission_and_a_valid_study_and_spares_other_files(run, tmp_path):
    run()
    mine = ["notes.txt", "tables/mine.csv", "replicates/mine.parquet"]
    for name in mine:
        (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="overwrite=true"):
        run()
    with pytest.raises(InputError, match=r"sampler\.n"):
        run(n=10**6, overwrite=True)
    assert contents(tmp_path) == before
    assert run(replications=3, overwrite=True).measure("bias", "sample_mean").n == 3
    assert [(tmp_path / name).read_text() for name in mine] == ["mine"] * 3


@pytest.mark.parametrize("name", ["summary.csv", "manifest.json"])
def test_files_that_are_not_a_runs_are_never_replaced(run, tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match=name):
        run(overwrite=True)
    assert contents(tmp_path) == {name: b"{}"}


def test_lost_and_damaged_chunks_are_reported(run, tmp_path):
    run()
    first, second, _ = sorted((tmp_path / "replicates").iterdir())
    second.unlink()
    assert "This run is partial: it holds 4 of its 6 replicates." in simstudy.write_report(tmp_path).caveats[0]
    first.write_bytes(first.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"{first.name}' is damaged"):
        simstudy.write_report(tmp_path)


@pytest.mark.parametrize(
    ("change", "message"), [({"format_version": 99}, "version 99"), ({"paper": "os"}, "Unknown paper")]
)
def test_a_manifest_from_the_future_or_naming_other_code_is_refused(run, tmp_path, change, message):
    run()
    manifest = json.loads((tmp_path / "manifest.json").read_text(encoding="utf-8"))
    assert manifest["format_version"] == 3
    (tmp_path / "manifest.json").write_text(json.dumps({**manifest, **change}))
    with pytest.raises(InputError, match=message):
        simstudy.write_report(tmp_path)
