"""Where kernels are kept, and that each is compiled once."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import simstudy
from simstudy.compiler import store
from simstudy.estimators import Eblup, Hajek
from simstudy.estimators.rehearsals import _derivatives, rehearsals
from simstudy.models.linear_mixed.reml import prepare
from simstudy.system import platforms

posix = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX")


@pytest.fixture
def installed(tmp_path):
    """Runs a kernel in a copy of the package, and returns what it printed."""
    shutil.copytree(Path(simstudy.__file__).parent, tmp_path / "simstudy", ignore=shutil.ignore_patterns("__pycache__"))
    code = "from simstudy.models.linear_mixed.mse import _quadratic, np; print(_quadratic(np.eye(1), np.ones(1)))"

    def call(first="", **variables):
        environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
        done = subprocess.run(
            [sys.executable, "-c", first + code], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        return done.stdout.strip(), "Compiling" in done.stderr

    return call


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(installed, tmp_path):
    elsewhere = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert [installed(**elsewhere), installed(**elsewhere)] == [("1.0", True), ("1.0", False)]
    callee = tmp_path / "simstudy/models/algebra.py"
    callee.write_text(callee.read_text(encoding="utf-8").replace("rest = b[i]", "rest = 2 * b[i]"), encoding="utf-8")
    assert installed(**elsewhere) == ("2.0", True)


@posix
@pytest.mark.slow
def test_a_read_only_install_caches_in_the_users_folder_or_does_without(installed, tmp_path):
    """Root can write anywhere, so a file takes the place of each folder that cannot be written."""
    for folder in [path.parent for path in tmp_path.rglob("__init__.py")]:
        (folder / "__pycache__").write_text("")
    (tmp_path / "blocked").write_text("")
    home, none = ({"HOME": str(tmp_path / name), "XDG_CACHE_HOME": ""} for name in ("home", "blocked"))
    assert [installed(**home), installed(**home), installed(**none)] == [("1.0", True), ("1.0", False), ("1.0", True)]
    assert list(tmp_path.glob("home/**/simstudy/kernels-*"))


@pytest.mark.slow
def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(installed, tmp_path):
    variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    with ThreadPoolExecutor(2) as threads:
        printed = [text for text, _ in threads.map(lambda _: installed(**variables), range(2))]
    assert all(text.endswith("1.0") for text in printed)
    assert sorted(text.count("data saved") for text in printed) == [0, 2]  # the kernel, and one that it calls


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
@pytest.mark.parametrize("kept", [0, 50])
def test_a_damaged_cache_is_compiled_again(installed, tmp_path, suffix, kept):
    installed()
    for file in tmp_path.rglob(f"*{suffix}"):
        file.write_bytes(file.read_bytes()[:kept])
    assert [installed(), installed()] == [("1.0", True), ("1.0", False)]


@posix
@pytest.mark.slow
def test_a_cache_that_fills_the_quota_does_no_harm(installed):
    quota = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    assert [installed(quota, PYTHONDONTWRITEBYTECODE="1"), installed()] == [("1.0", True), ("1.0", True)]


@pytest.mark.slow
def test_the_cache_works_without_the_private_part_of_numba_that_speeds_it_up(installed):
    without = (
        "from numba.core.caching import Cache; load = Cache._load_overload; del Cache._load_overload; "
        "Cache.load_overload = lambda cache, types, context: context.refresh() or load(cache, types, context); "
    )
    assert [installed(without), installed(without)] == [("1.0", True), ("1.0", False)]


def test_on_windows_the_cache_is_in_the_users_short_folder_and_no_temporary_file_is_tried(tmp_path, monkeypatch):
    monkeypatch.setattr(platforms, "SYSTEM", "win32")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setattr("tempfile.TemporaryFile", None)
    assert store._folder.__wrapped__().parent == tmp_path / "simstudy" / "Cache"
    monkeypatch.setenv("LOCALAPPDATA", __file__)
    assert store._folder.__wrapped__() is None


def test_a_study_gets_no_rehearsal_of_a_model_that_it_lacks():
    assert rehearsals([Hajek()]) == []
    assert len(rehearsals([Eblup("x")])) == 1
    assert len(rehearsals([Hajek(), Eblup("x + (1 | area)")])) == 3


@pytest.mark.slow
def test_rehearsals_compile_the_very_versions_of_the_kernels_that_the_study_then_uses():
    """In a new process, since other tests give kernels other types of array."""
    code = """
from simstudy import load_study
from simstudy.estimators.rehearsals import rehearsals
from simstudy.models.linear_mixed import gls, mse, search
from simstudy.weights import distances

kernels = [search.minimise, gls.factorise, mse.prasad_rao_terms, distances.calibrate]
study = load_study("chambers2005")
for rehearsal in rehearsals(study.scenarios[0].estimators.values()):
    rehearsal()
print(*(len(kernel.signatures) for kernel in kernels))
assert not study.replay(1).errors
print(*(len(kernel.signatures) for kernel in kernels))
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.splitlines() == ["1 1 1 1"] * 2


def test_the_rehearsal_of_the_derivatives_has_the_types_that_the_search_gives_them():
    given = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("simstudy.estimators.rehearsals.derivatives", given.append)
        _derivatives()
    square, cube = np.ones((1, 1)), np.ones((1, 1, 1))
    assert numba.typeof(given[0]) == numba.typeof(prepare(square, np.ones(1), 1.0, cube, cube, square, 1.0, 1.0))
