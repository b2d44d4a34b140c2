"""Records the simstudy that is on the path as a release. README.md says how to run this."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

from interface import interface

import simstudy

RUNS = {
    "file": ["experiment=study.yaml"],
    "chambers2005": ["experiment=chambers2005", "replications=2", "store_population=false", "chunk_size=2"],
    "sweep": ["-m", "experiment=study.yaml", "sampler.n=30,50", "replications=4", "estimators=[Hajek,EBLUP]"],
    "paper": ["experiment=paper.yaml"],
    "added": ["experiment=study.yaml", "estimators=[Hajek,GREG]"],
}


def command(*keys, name="run"):
    return [sys.executable, "-m", "simstudy", name, *keys]


def kill_midway():
    process = subprocess.Popen(command("experiment=study.yaml", "output=runs/killed"), env=os.environ | {"PAUSE": "1"})
    while not list(Path("runs/killed/replicates").glob("*.parquet")):
        time.sleep(0.02)
    process.kill()
    process.wait()


def store_runs():
    for name, keys in RUNS.items():
        subprocess.run(command(*keys, f"output=runs/{name}"), check=True)
    subprocess.run(command("runs/added", "estimators=[EBLUP,released_plugin.noisy_mean]", name="add"), check=True)
    runpy.run_path("from_python.py")["study"](6).run("runs/python")
    kill_midway()
    for pattern in ("figures", "tables", "report.html", ".lock"):  # large, or not part of the format
        for path in list(Path("runs").rglob(pattern)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    print(f"Recording {simstudy.__file__}")
    os.chdir(folder / "project")
    sys.path.insert(0, "")
    store_runs()
    for name, content in {"interface": interface(), "numbers": runpy.run_path("../program.py")["numbers"]()}.items():
        lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
