"""Runs each page's commands and code in order, in a copy of docs/examples, with few replicates."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import simstudy
from docs.site.lists import pages
from simstudy.cli import main
from simstudy.config import catalogue
from simstudy.config.loading import read_request
from simstudy.config.sweeps import check_launcher, is_for_launcher, sweep_jobs
from simstudy.results.measures import MEASURES

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
BLOCKS = {page: re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL) for page, text in PAGES.items()}


def run_command(words):
    """A command for a cluster is checked and not run; tests/cli/test_sweeps.py runs its like."""
    if launcher := list(filter(is_for_launcher, words)):
        check_launcher(launcher)
        assert all(
            read_request(job.overrides) for job in sweep_jobs([word for word in words[2:] if word not in launcher])
        )
    elif len(words) == 2 and words[1].removeprefix("experiment=") in catalogue.choices("experiment"):
        assert read_request(words[1:]).study.paper  # tests/experiments runs each of these
    elif any(word.startswith("scheduler=") for word in words):
        assert read_request(words[1:]).study.scheduler
    else:
        assert main([*words, *["replications=4", "n_jobs=1"] * (words[0] == "run")]) == 0, words


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCKS[page]])
@pytest.mark.slow
def test_a_pages_commands_and_code_work(page, tmp_path, monkeypatch):
    if "r" in dict(BLOCKS[page]) and not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    shutil.copytree(ROOT / "docs/examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "methods", raising=False)
    names = {"__name__": "__main__"}
    for language, text in BLOCKS[page]:
        if file := re.match(r"# (\w+\.\w+)\n", text):
            Path(file[1]).write_text(text, encoding="utf-8")
            sys.modules.pop(Path(file[1]).stem, None)
        elif language == "csv":
            Path(re.search(r"Save this as `(\w+\.csv)`", PAGES[page])[1]).write_text(text, encoding="utf-8")
        elif language == "r":
            subprocess.run(["Rscript", "-"], input=text, text=True, check=True)
        elif language == "python":
            exec(compile(text, page, "exec"), names)
        elif language not in ("powershell", "text"):
            assert language == "sh"
            for words in map(shlex.split, text.replace("\\\n", " ").splitlines()):
                for start in [i for i, word in enumerate(words) if Path(word).name == "simstudy"][:1]:
                    run_command(words[start + 1 :])


@pytest.mark.parametrize("page", PAGES)
def test_every_link_leads_somewhere(page):
    for target in re.findall(r"\]\((?!https:)([^)#]+)[^)]*\)", PAGES[page]):
        assert (ROOT / page).parent.joinpath(target).exists(), target


def test_the_generated_pages_are_up_to_date():
    stale = [file.name for file, text in pages().items() if file.read_text(encoding="utf-8") != text]
    assert stale == [], "Run: python -m docs.site"


def test_every_page_is_in_the_table_of_contents():
    listed = {f"docs/{target}" for target in re.findall(r"\]\(([^)]+)\)", PAGES["docs/index.md"])}
    assert {page for page in PAGES if page.startswith("docs/")} - listed == {"docs/index.md"}


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("keys", list(yaml.safe_load((ROOT / "conf/config.yaml").read_bytes()))[1:]),
        ("measures", list(MEASURES)),
        ("python", simstudy.__all__),
    ],
)
def test_the_reference_names_everything(page, names):
    assert [name for name in names if not re.search(rf"(`|-> ){re.escape(name)}[`(=]", PAGES[f"docs/{page}.md"])] == []
