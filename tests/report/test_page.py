"""The page and its controls, in a real browser. These are skipped where Chromium is not installed."""

import shutil

import pandas as pd
import pytest

from simstudy import Estimate, Population, Scenario, Study
from simstudy.estimators import Greg, Hajek
from simstudy.samplers import Stratified
from tests.support import small_table

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
TITLE = "<script>document.write('x')</script> & a_very_long_name" + "_that_has_no_spaces" * 5
AREA, NAME = "</script><img src=x onerror=alert(1)>", "<i>Mine</i>"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.figures,
    pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed"),
]


def overall(sample, target):
    """The sample's mean, for <every> area."""
    return Estimate(dict.fromkeys(sample.area_sizes.index, sample.values(target).mean()))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    population = Population(small_table().replace({"A1": AREA}), "area", ["y", "other"])
    estimators = {"Hajek": Hajek(), "GREG": Greg("x"), NAME: overall}
    scenarios = [Scenario(f"n={n}", population, Stratified("area", n), estimators) for n in (60, 120)]
    return Study(scenarios, replications=20, n_jobs=1, name=TITLE).run(tmp_path_factory.mktemp("page"))


@pytest.fixture(scope="module")
def browser():
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(params=[1400, 360])
def page(request, browser, results):
    page, trouble = browser.new_page(viewport={"width": request.param, "height": 800}), []
    for event in ("pageerror", "dialog", "console"):
        page.on(event, trouble.append)
    page.on("request", lambda fetched: fetched.url.startswith(("file:", "data:")) or trouble.append(fetched))
    page.goto((results.folder.path / "report.html").as_uri())
    yield page
    assert not trouble
    page.close()


def rows(page, table="#table-estimators"):
    shown = page.locator(f"{table} tbody tr:visible")
    return shown.evaluate_all("rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))")


def test_it_fits_the_window_opens_with_the_answer_and_keeps_its_contents_in_view(page, results):
    assert page.evaluate("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
    assert page.text_content("h1") == TITLE and page.locator(".answer").bounding_box()["y"] < 400
    assert f"{NAME}: The sample's mean, for <every> area" in page.text_content(".names")
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(list(results.folder.path.glob("figures/*.png"))) > 3 and all(widths)
    page.click("nav >> text=Figures")
    assert 0 <= page.locator("#figures").bounding_box()["y"] < 100 and page.locator("nav").bounding_box()["y"] == 0


def test_choosing_a_case_and_a_measure_shows_its_own_figures(page, results):
    page.select_option("#scenario", "n=120")
    page.select_option("#target", "mean of other")
    page.select_option("#measure", "Relative bias (%)")
    assert [row[:2] for row in rows(page)] == [["n=120", "other"]] * 3
    for name, mean, *_ in rows(page, "#summaries"):
        expected = 100 * results.measure("relative_bias", name, "mean", scenario="n=120", outcome="other")
        assert float(mean.split()[0]) == pytest.approx(expected.value, abs=expected.mcse / 5)
    page.uncheck("#only-this-case")
    assert len(rows(page)) == 12


def test_pointing_at_an_area_shows_its_name_and_figures(page, results):
    page.hover("#chart svg", position={"x": 75, "y": 100})  # the area with the smallest sample comes first
    text = page.text_content("#pointed")
    expected = 100 * results.measure("relative_rmse", "GREG", area=AREA, scenario="n=60", outcome="y")
    assert text.startswith(f"Area {AREA}, with a sample of 3.")
    assert float(text.split("GREG ")[1].split()[0]) == pytest.approx(expected.value, abs=expected.mcse / 5)
    page.press("#chart svg", "ArrowRight")
    assert page.text_content("#pointed").startswith("Area A2,")


def test_an_estimator_can_be_hidden_and_a_table_sorted(page, results):
    page.click("#legend >> text=Hajek")
    assert not page.is_checked(".names input[value=Hajek]")
    assert [row[0] for row in rows(page, "#summaries")] == ["GREG", NAME]
    page.uncheck("#only-this-case")
    table = pd.read_csv(results.folder.path / "tables/estimators.csv").query("Estimator != 'Hajek'")
    expected = table.sort_values("Mean of areas / RMSE (%)").iloc[:, :3].to_numpy().tolist()
    for order in (1, -1):
        page.locator("#table-estimators button:text-is('RMSE (%)')").first.click()
        assert [row[:3] for row in rows(page)] == expected[::order]


def test_on_paper_and_without_scripts_every_row_is_there(page, browser):
    page.emulate_media(media="print")
    plain = browser.new_page(java_script_enabled=False)
    plain.goto(page.url)
    for shown in (page, plain):
        assert shown.locator("#table-estimators tbody tr:visible").count() == 12 and not shown.is_visible("#explore")
    plain.close()
