import pytest

import simstudy
from simstudy import InputError, load_study
from simstudy.estimators import Eblup, WeightedMean
from simstudy.weights import BlupWeights

PLUGINS = """
from simstudy import Estimate

def shrunk(sample, target, share=0.0):
    means = sample.values(target).groupby(sample.area).mean()
    return Estimate((1 - share) * means + share * means.mean())
"""
STUDY = """
population: broadacre
sampler: {name: stratified, n: 300}
estimators: [RIP, mine]
replications: 4
methods:
  mine: {_target_: my_plugins.shrunk, share: 0.5}
scenarios:
  small:
  large:
    sampler: {n: 600}
    covariates: size
"""


@pytest.fixture
def study_file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend("")  # so that the folder added to the path is forgotten afterwards
    (tmp_path / "my_plugins.py").write_text(PLUGINS)
    (tmp_path / "study.yaml").write_text(STUDY)
    return tmp_path / "study.yaml"


def test_presets_follow_the_model_keys_and_take_their_own():
    overrides = ["covariates=log(size)+zone", "methods.RIW.formula=size + (size | region)", "methods.RSP.method=ML"]
    estimators = load_study("chambers2005", *overrides).scenarios[0].estimators
    assert estimators["FEW"] == WeightedMean(BlupWeights("log(size)+zone"))
    assert estimators["RIW"] == WeightedMean(BlupWeights("size + (size | region)"))
    assert estimators["RSP"] == Eblup("log(size)+zone + (`size` | `region`)", "ML")
    assert estimators["RIW-Mean"] == WeightedMean(BlupWeights("1 + (1 | region)"))


def test_a_users_scenarios_and_plugin_run_on_workers_and_again_from_the_stored_config(study_file, tmp_path):
    study = load_study(study_file, n_jobs=2)
    small, large = study.scenarios
    assert (study.name, small.sampler.n, large.sampler.n) == ("study", 300, 600)
    assert large.estimators["RIP"].formula == "size + (1 | `region`)"
    first = study.run(tmp_path / "out")
    assert first.by_replicate("mine", scenario="large")["n"].tolist() == [600] * 4
    assert load_study(tmp_path / "out/config.yaml", n_jobs=1).run().summary.equals(first.summary)


def test_a_file_can_extend_a_built_in_experiment(tmp_path):
    (tmp_path / "mine.yml").write_text("experiment: chambers2005\nsampler: {n: 800}\n", encoding="utf-16")
    study = load_study(tmp_path / "mine.yml")
    assert (study.paper, study.scenarios[0].sampler.n, len(study.scenarios[0].estimators)) == ("chambers2005", 800, 18)


def test_an_override_that_every_scenario_hides_is_refused(study_file):
    with pytest.raises(InputError, match=r"sampler\.n would have no effect"):
        load_study(study_file, "scenarios.small={sampler:{n:100}}", "sampler.n=50")


def test_the_public_names_all_exist():
    assert [name for name in simstudy.__all__ if not hasattr(simstudy, name)] == []


def test_a_grids_levels_become_scenarios_and_can_be_chosen():
    study = load_study("elliott", "grid.f=cubic", "grid.z=[common]", "grid.population.size=[500,900]")
    assert len(study.scenarios) == 8
    last = study.scenarios[-1]
    assert last.factors == {
        "f": "cubic",
        "spread": "high",
        "z": "common",
        "area_variance": "4",
        "population.size": "900",
    }
    assert (last.population.informative, last.population.alpha0, last.population.size) == (True, -5, 900)


def test_estimators_compose_by_config_alone():
    overrides = [
        "methods.YR.weights=XRE",
        "methods.FH.direct=GREG",
        "methods.EBP.bootstrap=30",
        "methods.wUL.weights=Trim",
    ]
    study = load_study("burgard_dorr", "estimators=[YR,XRE,FH,GREG,EBP,wUL]", *overrides)
    actual = study.scenarios[0].estimators
    assert actual["YR"].weights == actual["XRE"].weights and actual["FH"].direct == actual["GREG"]
    assert actual["EBP"].draws == 30 and actual["wUL"].weights.cap == 3


@pytest.mark.parametrize(
    "written", ["{name: stratified, by: area, n: 50}", "{_target_: simstudy.samplers.Stratified, by: area, n: 50}"]
)
@pytest.mark.parametrize("choice", ["sampler=srs", "sampler=simstudy.samplers.SimpleRandom"])
def test_another_sampler_keeps_the_files_keys_that_it_takes(tmp_path, written, choice):
    (tmp_path / "s.yaml").write_text(f"population: households\nestimators: [GREG, FH]\nsampler: {written}")
    study = load_study(tmp_path / "s.yaml", choice, "covariates=1")
    assert repr(study.scenarios[0].sampler) == "SimpleRandom(n=50, per_area=None)" and not study.replay(1).errors


def test_the_command_lines_estimators_replace_those_of_each_scenario_that_it_does_not_name():
    study = load_study("rojas_perilla", "estimators=[Log,Dual]", "scenarios.Normal.estimators=[Box-Cox]")
    assert [list(own.estimators) for own in study.scenarios] == [["Box-Cox"], *[["Log", "Dual"]] * 3]


def test_a_config_is_not_changed_by_an_earlier_one_and_follows_its_file(tmp_path):
    file = tmp_path / "study.yaml"
    for written in (11, 12):
        file.write_text(f"experiment: poverty\nreplications: {written}\n")
        assert load_study(file, "replications=7").replications == 7
        assert load_study(file).replications == written
