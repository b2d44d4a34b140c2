"""The page and its controls, in a real browser. These are skipped where Chromium is not installed."""

import re
import shutil
import subprocess

import pandas as pd
import pytest

from simstudy import Estimate, Population, Scenario, Study, load_study, write_report
from simstudy.cli import main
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


@pytest.fixture(params=[1400, 390])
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
    assert len(rows(page)) == 12
    page.check("#only-this-case")
    assert [row[:2] for row in rows(page)] == [["n=120", "other"]] * 3
    for name, mean, *_ in rows(page, "#summaries"):
        expected = 100 * results.measure("relative_bias", name, "mean", scenario="n=120", outcome="other")
        assert float(mean.split()[0]) == pytest.approx(expected.value, abs=expected.mcse / 5)


def test_pointing_at_an_area_shows_its_name_and_figures(page, results):
    page.hover(
        "#chart svg", position={"x": 73 if page.viewport_size["width"] > 500 else 57, "y": 100}
    )  # the area with the smallest sample comes first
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


def in_first_screen(page, selector):
    box = page.locator(selector).first.bounding_box()
    return box["y"] + box["height"] <= page.viewport_size["height"]


def printed(page, tmp_path):
    """The text of each page of a real print."""
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed")
    page.pdf(path=tmp_path / "page.pdf", format="A4")
    return subprocess.check_output(["pdftotext", "-layout", tmp_path / "page.pdf", "-"], text=True).split("\f")


def test_the_first_screen_has_three_sentences_and_the_ranking_and_no_caution(page, results):
    assert len(re.findall(r"\.(?: |$)", page.text_content(".answer"))) <= 3
    assert in_first_screen(page, ".standings ol") and not page.is_visible("#cautions li")
    table = pd.read_csv(results.folder.path / "tables/estimators.csv")
    rmse = table["Mean of areas / RMSE (%)"]
    worst = (
        (rmse / rmse.groupby([table["Scenario"], table["Outcome"]]).transform("min")).groupby(table["Estimator"]).max()
    )
    assert page.locator(".standings .name").all_text_contents() == list(worst.sort_values().index)
    shown = [float(text.split()[0]) for text in page.locator(".standings .value").all_text_contents()]
    assert shown == pytest.approx(sorted(worst), abs=0.051)
    page.click("#cautions summary")
    assert "only 20 replicates" in page.inner_text("#cautions")


@pytest.mark.parametrize("leaves_the_page", [False, True])
def test_after_back_the_menus_and_the_numbers_agree(page, results, leaves_the_page):
    page.select_option("#scenario", "n=120")
    page.uncheck(".names input[value=Hajek]")
    if leaves_the_page:
        page.goto((results.folder.path / "figures/lollipop.png").as_uri())
    else:
        page.click("nav >> text=Tables")
        page.select_option("#scenario", "n=60")
    page.go_back()
    page.wait_for_timeout(300)  # a browser restores a form after the page's script has run
    scenario = page.input_value("#scenario")
    assert scenario == ("n=120" if leaves_the_page else "n=60") and not page.is_checked(".names input[value=Hajek]")
    name, mean, *_ = rows(page, "#summaries")[0]
    expected = 100 * results.measure("relative_rmse", "GREG", "mean", scenario=scenario, outcome="y")
    assert name == "GREG" and float(mean.split()[0]) == pytest.approx(expected.value, abs=expected.mcse / 5)


def test_a_legends_button_keeps_the_focus(page):
    page.focus("#legend button[value=GREG]")
    for pressed in ("false", "true"):
        page.keyboard.press("Enter")
        assert page.get_attribute("#legend button:focus", "aria-pressed") == pressed


def test_the_rows_names_stay_in_view_when_sorting_by_the_last_column(page):
    page.locator("#table-estimators thead button").last.click()
    name = page.locator("#table-estimators tbody th.inner").first
    assert name.bounding_box()["x"] >= 0
    if page.viewport_size["width"] < 500:
        assert page.eval_on_selector("#table-estimators .scroll", "box => box.scrollLeft") > 100
        assert re.fullmatch(r'"n=\d+, \w+"', name.evaluate("cell => getComputedStyle(cell, '::before').content"))


@pytest.fixture(scope="module")
def chambers(tmp_path_factory):
    study = load_study("chambers2005", replications=20, n_jobs=1, figures=False)
    return study.run(tmp_path_factory.mktemp("chambers"), progress=False)


@pytest.fixture
def paper(browser, chambers):
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.goto((chambers.folder.path / "report.html").as_uri())
    yield page
    page.close()


def test_a_reproduction_opens_with_how_near_it_came_and_ours_against_the_papers(paper, chambers):
    scorecard = pd.read_csv(chambers.folder.path / "scorecard.csv").query("~fitted")
    answer = paper.text_content(".answer")
    assert answer.startswith("On average, our figures differ from the paper's by") and answer.count(". ") == 2
    assert f"{scorecard['pairs_agreeing'].sum()} of {scorecard['pairs'].sum()} pairs" in answer
    assert in_first_screen(paper, ".scatters")
    biases = paper.locator(".scatters svg").first.locator("circle title").all_text_contents()
    assert len(biases) == 16 and biases[0].endswith("the paper's 19.95")


def test_a_hidden_estimator_leaves_the_papers_tables_and_a_print_says_so(paper, tmp_path):
    def table(name):
        return paper.inner_text(f"#table-{name} table")

    assert "-1.0523" in table("table2") and "Fixed effects" in table("table3")
    paper.uncheck(".names input[value=FEW]")
    assert "-1.0523" not in table("table2") and "-0.1790" in table("table2") and "Fixed effects" not in table("table3")
    assert "Hidden in this table: FEW." in "".join(printed(paper, tmp_path))
    paper.check(".names input[value=FEW]")
    assert "-1.0523" in table("table2") and not paper.locator(".left-out:visible").count()


def test_sorting_keeps_each_published_row_below_ours(paper):
    before = rows(paper, "#table-table2")
    paper.locator("#table-table2 button:text-is('RMSE')").first.click()
    after = rows(paper, "#table-table2")
    assert after != before
    assert sorted(zip(after[::2], after[1::2], strict=True)) == sorted(zip(before[::2], before[1::2], strict=True))


def test_a_printed_table_repeats_its_headings_on_each_page(paper, tmp_path):
    pages = [text for text in printed(paper, tmp_path) if re.search(r"\d\s+(inside|outside)", text)]
    assert len(pages) > 2 and all("Verdict" in text for text in pages)


@pytest.mark.parametrize("only_the_best", [True, False])
def test_a_few_poor_estimators_do_not_flatten_the_chart(paper, chambers, only_the_best):
    paper.set_checked("#only-the-best", only_the_best)
    ticks = paper.locator("#chart text[text-anchor=end]").all_text_contents()
    assert max(float(tick.replace(",", "")) for tick in ticks) <= 100
    assert chambers.measure("relative_rmse", "EGREG-RS-Region", "mean").value > 2
    assert paper.locator("#legend button:visible").count() == (5 if only_the_best else len(chambers.estimators))


def test_a_sweeps_page_has_all_jobs_in_numerical_order_with_links(browser, tmp_path):
    keys = ["population=households", "population.size=1500", "sampler=stratified", "outcomes=income", "n_jobs=1"]
    keys += ["estimators=[Hajek]", "replications=5", "figures=false", f"output={tmp_path}"]
    assert main(["run", "-m", *keys, "sampler.n=400,50,100"]) == 0
    page = browser.new_page()
    page.goto(write_report(tmp_path).page.as_uri())
    assert [row[0] for row in rows(page)] == ["50", "100", "400"] and page.is_visible("#figure-curve_1 img")
    assert page.locator(".jobs a").all_text_contents() == [f"sampler.n = {n}" for n in (50, 100, 400)]
    page.click("text=sampler.n = 50")
    assert page.url.endswith("job002/report.html") and page.is_visible(".answer")
    page.close()
