"""A user's own figures, and the rules of a journal for every kind."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import simstudy
from simstudy import Estimate, Scenario, Study, load_results
from simstudy.cli import main
from simstudy.estimators import Greg, Hajek
from simstudy.populations import FromModel
from simstudy.samplers import Stratified
from tests.figure_rules import drawn_texts, faults
from tests.support import small_population

POPULATION = small_population()
PRICED = "$5 or $x^2$"
SWEEP = [
    "population=households",
    "population.size=1500",
    "population.areas=6",
    "sampler=stratified",
    "covariates=log_x",
]


def off_by(share):
    return lambda sample, target: Estimate(np.full(8, (1 + share) * sample.values(target).mean()), mse=np.ones(8))


@pytest.fixture(scope="module")
def results():
    estimators = {"Hajek": Hajek(), "GREG": Greg("x"), PRICED: off_by(0)}
    scenarios = [
        Scenario(name, POPULATION, Stratified("area", n), estimators) for name, n in (("few", 40), ("many", 90))
    ]
    return Study(scenarios, replications=12, n_jobs=1).run(progress=False)


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("sweep") / "out")
    keys = ["outcomes=income", "estimators=[Hajek,GREG]", "replications=8", "n_jobs=1", "figures=false"]
    assert main(["run", "-m", *SWEEP, *keys, "sampler.n=400,50,100", "seed=1,2", f"output={folder}"]) == 0
    return folder


def test_a_curve_shows_each_jobs_figure_in_numerical_order(sweep):
    results = load_results(sweep)
    (axes,) = results.plot("coverage", x="sampler.n", level="median", estimators=["GREG"], where={"seed": 2}).axes
    ((points, _, (bars,)),) = axes.containers
    expected = [100 * results.measure("coverage", "GREG", "median", sampler_n=n, seed=2) for n in (50, 100, 400)]
    assert list(points.get_xdata()) == [50, 100, 400]
    assert_allclose(points.get_ydata().astype(float), [own.value for own in expected])
    assert_allclose([np.ptp(bar[:, 1]) for bar in bars.get_segments()], [4 * own.mcse for own in expected])


def test_the_other_keys_make_a_curves_panels(sweep):
    figure = load_results(sweep).plot(x="sampler.n")
    assert [axes.get_title() for axes in figure.axes] == ["seed = 1", "seed = 2"] and not faults(figure)


def test_the_command_writes_the_same_file_as_python(sweep, tmp_path):
    keys = ["measure=rmse", "x=sampler.n", "where.seed=1", "estimators=GREG,Hajek", "width=13.5"]
    assert main(["plot", sweep, *keys, r"labels.sampler.n=Size, $n_{\ast}$", f"output={tmp_path}/new/a.pdf"]) == 0
    options = {"where": {"seed": 1}, "estimators": ["GREG", "Hajek"], "labels": {"sampler.n": r"Size, $n_{\ast}$"}}
    figure = load_results(sweep).plot("rmse", x="sampler.n", width=13.5, output=tmp_path / "b.pdf", **options)
    written = (tmp_path / "new/a.pdf").read_bytes()
    assert written == (tmp_path / "b.pdf").read_bytes() and not faults(figure, written, widths=[135])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["x=sampler.m"], "Did you mean 'sampler.n'"),
        (["kind=curve"], "It can be sampler.n or seed"),
        ([], "Draw a curve with x=sampler.n"),
        (["x=seed", "kind=zip"], "x is for a curve"),
        (["x=seed", "measure=rmes"], "Did you mean 'rmse'"),
        (["x=seed", "measure=[rmse,bias]"], "measure must be one name"),
        (["x=seed", "level=area"], "Unknown level 'area'"),
        (["x=seed", "group=north"], "Unknown group 'north'"),
        (["x=seed", "where.sampler.n=75"], "Unknown sampler.n '75'"),
        (["x=seed", "labels.Hayek=H"], "Did you mean 'Hajek'"),
        (["x=seed", r"labels.Hajek=$\nonsense$"], r"cannot set $\nonsense$"),
        (["x=seed", "width=135"], "a number of cm"),
        (["x=seed", "population_index=2"], "at most 1"),
        (["x=seed", "colour=red"], "Unknown key of plot"),
        (["x=seed", "output=figure.doc"], "must end in .pdf"),
    ],
)
def test_a_mistake_ends_with_status_2_and_its_cause(sweep, keys, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", sweep, "output=figure.pdf", *keys]) == 2
    assert message in capsys.readouterr().err and not list(Path().iterdir())


@pytest.mark.parametrize("kind", ["lollipop", "panels", "curve"])
def test_an_authors_label_is_mathematics_and_a_name_stays_text(results, kind):
    labels = {"GREG": r"$\hat\theta$ in US$", "scenario=few": "$n = 40$", "rmse": r"$\sqrt{M}$"}
    texts = drawn_texts(results.plot("rmse", kind, outcome="y", labels=labels))
    assert {words for words, _, _, is_math in texts if is_math} == {r"$\hat\theta$ in US\$", "$n = 40$", r"$\sqrt{M}$"}
    assert PRICED in [words for words, *_ in texts]
    assert PRICED in [words for words, *_ in drawn_texts(results.plot("rmse", kind, outcome="y"))]


@pytest.mark.parametrize(("width", "millimetres"), [("single", 83), ("double", 159)])
@pytest.mark.parametrize("kind", ["areas", "zip", "curve", "lollipop", "panels", "nested_loop"])
def test_every_kind_suits_a_journal_at_either_width(results, kind, width, millimetres):
    scenario = "few" if kind in ("areas", "zip") else None
    assert not faults(results.plot(kind=kind, scenario=scenario, outcome="y", width=width), widths=[millimetres])


def test_a_figure_can_show_a_group_or_the_categories_of_a_level():
    states = {"state": "ceiling(area / 2)"}
    source = FromModel(6, 20, area_covariates=states, errors={"e": {"distribution": "norm"}}, outcomes={"y": "9 + e"})
    options = {"levels": ["state"], "groups": {"last": "area > 4"}, "replications": 8, "n_jobs": 1, "progress": False}
    results = simstudy.run(source, Stratified("area", 30), {"Hajek": Hajek()}, **options)
    by_area = np.sqrt(((results.estimates("Hajek") - results.truth()) ** 2).mean())
    point = results.plot("rmse", "lollipop", group="last").axes[0].lines[-1]
    assert_allclose(point.get_xdata(), by_area.iloc[4:].mean())
    errors = results.estimates("Hajek", level="state") - results.estimates("Hajek", level="state", quantity="truth")
    ((points, _, _),) = results.plot("rmse", x="state").axes[0].containers
    assert_allclose(points.get_xydata().T, [[1, 2, 3], np.sqrt((errors**2).mean())])


@pytest.mark.slow
def test_many_estimators_and_cases_with_long_names_still_fit_a_page():
    estimators = {f"An estimator with a very long name, which is number {k}": off_by(k / 9) for k in range(40)}
    names = [f"A scenario with a long name {k}" for k in range(14)]
    scenarios = [Scenario(name, POPULATION, Stratified("area", 20), estimators) for name in names]
    results = Study(scenarios, replications=3, n_jobs=1).run(progress=False)
    for kind in ("areas", "zip", "curve", "lollipop", "panels", "nested_loop"):
        options = {"scenario": names[0]} if kind in ("areas", "zip") else {"x": "scenario"} if kind == "curve" else {}
        assert not faults(results.plot(kind=kind, outcome="y", **options)), kind


@pytest.mark.figures
@pytest.mark.slow
def test_the_figures_of_a_real_survey_suit_a_journal(journal_rules, tmp_path):
    examples = Path(simstudy.__file__).parents[1] / "docs/examples"
    files = [f"sample={examples / 'survey.csv'}", f"population.path={examples / 'census.csv'}", f"output={tmp_path}"]
    keys = ["weight=w", "area=county", "outcomes=income", "covariates=tax", "estimators=[Hajek,GREG,EBLUP]"]
    assert main(["estimate", *files, *keys]) == 0 and len(journal_rules) == 2


def test_a_script_that_the_small_font_lacks_comes_from_the_whole_one(results, tmp_path):
    for label, fonts in (("Région", [b"SimstudySans"]), ("Область", [b"SimstudySans", b"DejaVuSans"])):
        results.plot(kind="lollipop", labels={"GREG": label}, output=tmp_path / "figure.pdf")
        written = (tmp_path / "figure.pdf").read_bytes()
        assert [name for name in (b"SimstudySans", b"DejaVuSans") if name in written] == fonts


def test_the_rules_catch_a_figure_that_breaks_them():
    figure = Figure(figsize=(8.5, 9))
    axes = figure.subplots()
    for colour in ("red", "yellow"):
        axes.plot([1, 2], color=colour, label=colour)
    figure.legend()
    for words, x in (("tiny", 0.5), ("on top", 0.5), ("at the edge", 0.99)):
        figure.text(x, 0.5, words, fontsize=7 if words == "tiny" else 9)
    found = " ".join(faults(figure))
    for fault in ("mm wide", "mm tall", "TrueType", "7.0 pt", "overlaps", "cut off", "alike in grey", "faint in grey"):
        assert fault in found
