import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

import simstudy
from simstudy.cli import main
from simstudy.sharing.rerun import compare
from tests.support import ran

QUICK = ["experiment=study.yaml", "replications=6", "chunk_size=6", "output=out"]
HELPER = """
from pathlib import Path

def _unused():
    from tools.late import NOTHING

NOISE = float((Path(__file__).parent / "settings" / "noise.txt").read_text())
"""
IN_R = """
source("../shared/shift.R")
estimator <- function(sample, population, target, factor) {
  means <- tapply(sample$.y, sample$.area, mean)
  data.frame(area = names(means), estimate = as.numeric(means) * scan(factor, quiet = TRUE) + shift)
}
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def packed_files(pack):
    return {file.relative_to(pack / "study").as_posix() for file in (pack / "study").rglob("*") if file.is_file()}


def rerun(pack, project):
    """In another process, after the original files have gone."""
    for file in [file for file in pack.rglob("*") if file.is_file()]:
        assert str(project.parent).encode() not in file.read_bytes(), file
    os.chdir(project.parent)
    shutil.rmtree(project)
    environment = os.environ | {"PYTHONPATH": str(Path(simstudy.__file__).parents[1])}
    command = [sys.executable, pack / "rerun.py", "--here", "n_jobs=1", "figures=false"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0 and "byte for byte" in done.stdout, done.stdout + done.stderr


@pytest.fixture
def with_files(project):
    write({"helper.py": HELPER, "settings/noise.txt": "0.1", "tools/__init__.py": "", "tools/late.py": "NOTHING = 0"})
    write({"private.csv": "not used", "p.csv": "estimator,measure,published\nHajek,rmse,1"})


def test_a_packed_run_gives_the_same_summary_in_another_folder(project, with_files, tmp_path, capsys):
    (outside := tmp_path / "outside").mkdir()
    shutil.move("census.csv", outside)
    assert main(["run", *QUICK, f"population.path={outside / 'census.csv'}"]) == 0
    assert main(["add", "out", "estimators=[HT]"]) == main(["report", "out", "paper=p.csv"]) == 0
    assert main(["pack", "out"]) == 0
    assert "copies of these data files" in capsys.readouterr().err
    shutil.unpack_archive("study.zip", tmp_path / "colleague")
    shutil.rmtree(outside)
    pack = tmp_path / "colleague/study"
    assert packed_files(pack) == {
        *("config.yaml", "data/census.csv", "p.csv", "own_plugin.py", "helper.py", "settings/noise.txt"),
        *("tools/__init__.py", "tools/late.py"),
    }
    comparison = Path("out/comparison.csv").read_bytes()
    rerun(pack, project)
    assert (pack / "results/comparison.csv").read_bytes() == comparison


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("Rscript"), reason="It needs R")
def test_a_packed_sweep_keeps_its_r_files_its_paper_and_its_columns(project, tmp_path):
    write({"r/shifted.R": IN_R, "shared/shift.R": 'shift <- read.csv(file.path("in", "by.csv"))$by', "f.txt": "1.1"})
    write({"r/in/by.csv": "by\n2\n", "p.csv": "seed,estimator,measure,published\n2,shifted,rmse,1"})
    shutil.copy("census.csv", tmp_path / "census.csv")
    method = (
        f"{{_target_: simstudy.estimators.REstimator, path: r/shifted.R, arguments: {{factor: '{project}/f.txt'}}}}"
    )
    write(
        {"study.yaml": Path("study.yaml").read_text().replace("Hajek", "shifted") + f"methods: {{shifted: {method}}}"}
    )
    files = f"population.path={project / 'census.csv'},{tmp_path / 'census.csv'}"
    assert main(["run", "-m", *QUICK, files, "seed=1,2", "paper=p.csv"]) == 0
    pack = simstudy.pack("out", tmp_path / "pack")
    assert "You also need R" in (pack / "README.md").read_text()
    (tmp_path / "census.csv").unlink()
    rerun(pack, project)
    assert "data/census.csv / 2 / shifted" in (pack / "results/comparison.csv").read_text()


@pytest.mark.slow
def test_a_module_beside_its_config_may_read_from_the_working_folder(project, tmp_path):
    write({"helper.py": "NOISE = float(open('noise.txt').read()) + float(open(f'k{1}.txt').read())"})
    write(
        {"noise.txt": "0.1", "k1.txt": "0.2", "my/study.yaml": Path("study.yaml").read_text() + "scenarios: {a: , b: }"}
    )
    for name in ("own_plugin.py", "helper.py"):
        shutil.move(name, "my")
    assert main(["run", "-m", *QUICK, "experiment=my/study.yaml", "scenario=a,b"]) == 0
    assert main(["pack", "out", f"output={tmp_path / 'pack'}", "include=k1.txt"]) == 0
    rerun(tmp_path / "pack", project)


@pytest.mark.parametrize("name", ["census.csv", "own_plugin.py", "tools/late.py", "settings/noise.txt", "p.csv"])
def test_a_file_that_has_changed_or_gone_is_named(project, with_files, capsys, name):
    ran("replications=2", "paper=p.csv")
    write({name: Path(name).read_text() + "\n"})
    assert main(["pack", "whole"]) == 2 and f"{Path(name)}' has changed since the run" in capsys.readouterr().err
    Path(name).unlink()
    assert main(["pack", "whole"]) == 2 and f"{Path(name).name}, " in capsys.readouterr().err
    assert not Path("study.zip").exists()


def test_what_a_colleague_could_not_run_is_refused(project, capsys):
    def refusal(*arguments):
        assert main(["pack", *arguments]) == 2
        return capsys.readouterr().err

    ran("replications=2")
    assert "needs a new folder" in refusal("whole", "output=whole")
    assert "no such file" in refusal("whole", "include=[lost.csv]")
    simstudy.add("whole", {"Own": simstudy.estimators.Hajek()}, progress=False)
    assert "lacks Own" in refusal("whole")
    write({"whole/config.yaml": "seed: 2"})
    assert "config.yaml' has changed" in refusal("whole")
    study = simstudy.load_study("study.yaml", replications=2).with_estimators({"Own": simstudy.estimators.Hajek()})
    study.run("scripted", progress=False)
    assert "has no config.yaml" in refusal("scripted")
    ran("replications=2", f"grid.population.path=[{project.as_posix()}/census.csv]", output="grid")
    assert "absolute path" in refusal("grid")
    write({"helper.py": f"NOISE = 0.1\nFILE = {str(project / 'census.csv')!r}"})
    ran("replications=2", output="absolute")
    assert "helper.py names" in refusal("absolute")


def test_simstudy_comes_from_the_packs_own_wheel_and_other_packages_by_version(project):
    write({"helper.py": "import hypothesis, json\nNOISE = 0.1"})
    ran("replications=2")
    manifest = json.loads(Path("whole/manifest.json").read_text())
    manifest["versions"] |= {"scikit-learn": metadata.version("scikit-learn"), "R": "4.2.2", "R package sae": "1.3"}
    write({"whole/manifest.json": json.dumps(manifest)})
    pack = simstudy.pack("whole", "pack")
    assert "had R 4.2.2, R package sae 1.3." in (pack / "README.md").read_text()
    (wheel,) = pack.glob("*.whl")
    assert (pack / "requirements.txt").read_text().split() == [f"./{wheel.name}", "hypothesis", "scikit-learn"]
    versions, pins = json.loads((pack / "pack.json").read_text())["versions"], (pack / "versions.txt").read_text()
    assert f"numpy=={versions['numpy']}\n" in pins and "hypothesis==" in pins and "simstudy" not in pins
    names = zipfile.ZipFile(wheel).namelist()
    assert {"simstudy/_data/conf/config.yaml", "simstudy/report/templates/report.html"} <= set(names)
    assert not [name for name in names if "__pycache__" in name]


def test_the_script_tells_last_digits_from_other_results(tmp_path):
    texts = {"old": "HT,1.0", "close": "HT,1.00000001", "far": "HT,1.01", "renamed": "GREG,1.0", "short": ""}
    write({tmp_path / name: f"estimator,value\n{text}" for name, text in texts.items()})
    assert [compare(tmp_path / "old", tmp_path / name) for name in texts] == [0, 0, 1, 1, 1]


@pytest.mark.parametrize("text", ["a: 1", "[]", "- {levels: {a: 1}}", "- {levels: {}, overrides: []}", "- ["])
def test_a_damaged_list_of_jobs_is_refused(project, capsys, text):
    write({"jobs.yaml": text})
    assert main(["run", "-m", "jobs=jobs.yaml"]) == 2 and "jobs.yaml" in capsys.readouterr().err
