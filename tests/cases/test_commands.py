"""Commas inside lists, arguments by position, and the advice on a run that was made from Python."""

from pathlib import Path

import pytest

import simstudy
from simstudy import InputError, load_study
from simstudy.config.overrides import parse_override
from simstudy.config.plugins import build_plugin
from simstudy.config.sweeps import sweep_jobs
from simstudy.estimators import Greg, Hajek
from simstudy.samplers import Stratified


@pytest.mark.slow
def test_an_outcome_may_have_a_comma(two_areas):
    table = two_areas.table("'outcomes=[y,pmin(y,3)]'").query("level == 'area'")
    assert table.groupby("outcome")["estimate"].agg(list).to_dict() == {"y": [1.5, 3.5], "pmin(y,3)": [1.5, 3]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('[y, g == "a, b", `c, d`]', ["y", 'g == "a, b"', "`c, d`"]),
        ("[ifelse(x %in% c(1,2), 1, 0),[a,log(b)]]", ["ifelse(x %in% c(1,2), 1, 0)", ["a", "log(b)"]]),
        ("{low: pmin(x, 5), n: 2}", {"low": "pmin(x, 5)", "n": 2}),
        ("{pmin(x, 5) / 2}", "{pmin(x, 5) / 2}"),
        ("[size (ha,owner's age]", ["size (ha", "owner's age"]),
        (r"[Hajek,C:\old (1,2)\mine.R]", ["Hajek", r"C:\old (1,2)\mine.R"]),
    ],
)
def test_a_comma_inside_brackets_or_quotes_does_not_split(text, expected):
    assert parse_override(f"key={text}").value == expected


def test_a_sweep_keeps_a_comma_inside_an_outcome():
    jobs = sweep_jobs(["outcomes=[y,pmin(y,3)],[y]"])
    assert [parse_override(job.overrides[0]).value for job in jobs] == [["y", "pmin(y,3)"], ["y"]]


@pytest.mark.parametrize("line", ["outcomes: [y, pmin(y, 3)]", "methods: {GREG: {formula: poly(x, 2)}}"])
def test_an_expression_that_yaml_cuts_is_named(folder, line):
    Path("study.yaml").write_text(f"population: census.csv\n{line}\n")
    with pytest.raises(InputError, match=r"line 2, YAML cuts .* in quotes"):
        load_study("study.yaml")


@pytest.mark.parametrize(("arguments", "message"), [(5, "must be a list"), ([1, 2, 3], "too many positional")])
def test_a_mistake_in_arguments_by_position_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        build_plugin({"_target_": "tests.support.sample_mean", "_args_": arguments}, "methods.Mine")


@pytest.mark.slow
def test_the_advice_on_adding_to_a_run_from_python_works(population, tmp_path):
    options = {"outcomes": ["y"], "replications": 2, "n_jobs": 1, "progress": False, "output": tmp_path / "out"}
    simstudy.run(population, Stratified("area", 64), {"Hajek": Hajek()}, **options)
    for new in (["GREG"], {"GREG": Greg("x")}):
        with pytest.raises(InputError, match=r"resume=True.*To add estimators, do the same, and list the new"):
            simstudy.add(tmp_path / "out", new)
    both = {"Hajek": Hajek(), "GREG": Greg("x")}
    results = simstudy.run(population, Stratified("area", 64), both, resume=True, **options)
    assert set(results.summary["estimator"]) == set(both)
