"""One estimator can neither change another's result, nor end or stall a run without being named."""

import os
import signal
import subprocess
import sys
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pytest

import simstudy
from simstudy import Estimate, InputError, load_results
from simstudy.cli import main
from simstudy.estimators import Eblup, Greg, Hajek
from simstudy.samplers import Stratified
from tests.support import ran, same_results, sample_mean, small_population

UNRULY = """
import ctypes, os, signal, sys, time
from simstudy import Estimate

def unruly(sample, target):
    if sample.rng.random() < 0.1:
        {}
    return Estimate(population=1.0)
"""
posix = pytest.mark.skipif(os.name != "posix", reason="It needs POSIX signals")


def run(*estimators, **options):
    options = {"outcomes": ["y"], "replications": 12, "n_jobs": 1, "progress": False, **options}
    return simstudy.run(small_population(), Stratified("area", 64, "equal"), list(estimators), **options)


def run_unruly(deed, *keys):
    Path("own_plugin.py").write_text(UNRULY.format(deed))
    return main(
        ["run", "experiment=study.yaml", "estimators=[own_plugin.unruly,Hajek]", "replications=24", "output=out", *keys]
    )


def vandal(sample, target):
    """On most samples it spoils all that it can reach."""
    estimate = sample_mean(sample, target)
    if sample.rng.random() < 0.3:
        return estimate
    frame = sample.frame
    arrays = [sample.y(target), sample.pi, sample.d, sample.codes, sample.counts, sample.rows, frame.sizes, frame.codes]
    arrays += [getattr(sample, name) for name in ("persons", "population_pi") if hasattr(sample, name)]
    arrays += [sample.stages[0].probability, Greg("x")(sample, target).weights]
    for array in arrays:
        with suppress(ValueError):
            array.flags.writeable = True
            array[:] = array[0]
    for table in (sample.data, sample.population_data, sample.population_means, frame.data, frame.means):
        table.loc[:, "x"] = 1.0
    np.seterr(all="raise")
    warnings.simplefilter("error")
    os.chdir("..")
    return estimate


@pytest.mark.slow  # the kernels are compiled again for read-only arrays
def test_no_edit_of_the_input_or_the_process_reaches_another_estimator(project):
    def by_means(sample, target):
        return Estimate(sample.population_means["x"] + sample.data["x"].mean())

    others = [Hajek(), Greg("x"), Eblup("x + (1 | area)"), by_means]
    alone, spoilt = run(*others).replicates(), run(vandal, *others)
    together = spoilt.replicates()
    assert spoilt.failures.empty  # so the vandal did all of its work
    assert np.array_equal(
        together.query("estimator != 'vandal'")[["estimate", "mse"]], alone[["estimate", "mse"]], True
    )
    assert Path.cwd() == project and np.geterr()["divide"] == "warn"


def test_an_edit_in_place_is_a_failure_that_says_why():
    def editor(sample, target):
        if sample.rng.random() < 0.7:
            sample.y(target)[:] = 0
        return sample_mean(sample, target)

    results = run(editor, Hajek())
    assert "Have it work on a copy" in results.failures["message"][0]
    assert results.estimates("Hajek").equals(run(Hajek()).estimates("Hajek"))


@pytest.mark.parametrize("leave", [sys.exit, lambda: os._exit(0)])
def test_an_exit_in_the_main_process_is_a_counted_failure(leave):
    def leaver(sample, target):
        return leave() if sample.rng.random() < 0.5 else sample_mean(sample, target)

    failures = run(leaver).failures
    assert failures["message"][0].startswith("RuntimeError: It tried to end the process") and failures["count"][0] < 12


@pytest.mark.parametrize(
    ("deed", "keys", "message"),
    [
        ("ctypes.string_at(0)", ["n_jobs=2"], "Crash: It ended its process, with the signal SIGSEGV."),
        ("ctypes.CDLL(None).exit(0)", [], "Crash: It ended its process, with exit status 0."),
        ("ctypes.PyDLL(None).sleep(999)", ["timeout=0.5"], "TimeoutError: It took longer than the timeout of 0.5 s."),
    ],
)
@posix
@pytest.mark.slow
def test_a_crash_or_a_hang_is_a_counted_failure_and_the_others_keep_the_sample(project, deed, keys, message):
    assert run_unruly(deed, *keys) == main(["resume", "out"]) == 0
    results = load_results("out")
    assert results.failures["message"].tolist() == [message]
    sys.modules.pop("own_plugin")
    assert run_unruly("raise ValueError", "output=tame") == 0
    assert np.array_equal(results.replicates()["estimate"], load_results("tame").replicates()["estimate"], True)


@posix
@pytest.mark.slow
def test_a_plugin_that_is_killed_each_time_is_named_with_its_replicate(project, capsys):
    assert run_unruly("raise ValueError", "output=tame") == 0
    sys.modules.pop("own_plugin")
    first = load_results("tame").failures["first_replicate"][0]
    assert run_unruly("os.kill(os.getpid(), signal.SIGKILL)") == 1
    assert f"during unruly's mean of y in replicate {first}, with the signal SIGKILL" in capsys.readouterr().err


@posix
@pytest.mark.slow
def test_a_crash_in_a_python_programs_own_process_is_named(project):
    Path("own_plugin.py").write_text(UNRULY.format("ctypes.string_at(0)"))
    script = "import simstudy as s, own_plugin as p\n"
    script += "s.run(s.populations.Households(99, 3), s.samplers.SimpleRandom(9), [p.unruly], n_jobs=1)"
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.returncode and "The process ended during unruly's mean of income in replicate" in ended.stderr


def test_a_call_that_lasts_a_minute_is_named_and_then_ever_less_often(tmp_path, monkeypatch):
    from simstudy.system import whereabouts

    now = [0.0]
    monkeypatch.setattr(whereabouts, "monotonic", lambda: now[0])
    file = whereabouts.new_file(tmp_path)
    marker, watch = whereabouts.Marker(file), whereabouts.Watch(file)
    marker.enter(7, "slow's mean of y")
    notices = {}
    for now[0] in (0, 59, 61, 200, 301):
        notices[now[0]] = watch.notice(watch.look())
    assert [time for time, text in notices.items() if text] == [61, 301]
    assert "slow's mean of y in replicate 7" in notices[61] and "timeout=SECONDS" in notices[61]


@posix
@pytest.mark.slow
def test_a_worker_that_is_killed_once_is_replaced(project, start, wait_until):
    process = start("simstudy", "run", "experiment=study.yaml", "n_jobs=2", "output=out", "figures=false", PAUSE="0.1")
    wait_until(lambda: list(Path("out").glob("replicates/s*")))
    workers = [child for child in psutil.Process(process.pid).children() if "LokyProcess" in str(child.cmdline())]
    workers[0].send_signal(signal.SIGKILL)
    assert process.wait(120) == 0 and same_results("out", ran())


def test_each_kind_of_warning_is_in_the_report_once_with_its_count(tmp_path, capfd):
    def worrier(sample, target):
        for _ in range(1000):
            warnings.warn(f"<b>gradient</b> is {sample.rng.random()}", stacklevel=1)
        return sample_mean(sample, target)

    results = run(worrier, output=tmp_path)
    assert results.warnings["count"].tolist() == [12] and "gradient" not in capfd.readouterr().err
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count("&lt;b&gt;gradient") == 1


@dataclass(frozen=True, eq=False)
class WithTable:
    table: np.ndarray

    def __call__(self, sample, target):
        return sample_mean(sample, target)


def with_keyword(sample, target, table):
    return sample_mean(sample, target)


def with_closure(table):
    return lambda sample, target: sample_mean(sample, target) if len(table) else None


@pytest.mark.parametrize("make", [WithTable, lambda x: partial(with_keyword, table=x), with_closure])
def test_one_changed_value_in_a_plugins_large_array_stops_a_resume(tmp_path, make):
    def resumed(table, replications):
        options = {"replications": replications, "output": tmp_path, "resume": True, "n_jobs": 1}
        return simstudy.run(small_population(), Stratified("area", 64, "equal"), {"Mine": make(table)}, **options)

    table = np.zeros(100_000)
    resumed(table, 2), resumed(table.copy(), 3)
    table[54_321] = 1e-9
    with pytest.raises(InputError, match="The value of table in the estimator Mine has changed"):
        resumed(table, 4)
