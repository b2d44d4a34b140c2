"""Runs a packed study again, and compares its summary.csv with the original one.

Every pack has a copy of this script. It needs only Python, and installs all else in the pack's own folder .venv.
"""

from __future__ import annotations

import argparse
import csv
import json
import math
import os
import subprocess
import sys
from pathlib import Path

PACK = Path(__file__).resolve().parent


def main() -> int:
    parser = argparse.ArgumentParser(description="Run this study again, and compare the results.")
    parser.add_argument("--here", action="store_true", help="install nothing, and use this Python's own simstudy")
    parser.add_argument("--newest", action="store_true", help="install the newest packages that suit this Python")
    parser.add_argument("keys", nargs="*", metavar="KEY=VALUE", help="for simstudy, such as n_jobs=2 or output=DIR")
    options = parser.parse_intermixed_args()
    study = json.loads((PACK / "pack.json").read_text(encoding="utf-8"))
    python = Path(sys.executable) if options.here else install(study["versions"]["python"], options.newest)
    outputs = [key.partition("=")[2] for key in options.keys if key.startswith("output=")]
    output = Path(outputs[-1]).expanduser().resolve() if outputs else PACK / "results"
    folder = PACK / study["working_folder"]
    folder.mkdir(parents=True, exist_ok=True)
    command = [str(python), "-m", "simstudy", *study["arguments"], *options.keys, f"output={output}"]
    status = subprocess.call(command, cwd=folder)
    if status or not (PACK / "expected" / "summary.csv").exists():
        return status
    return compare(PACK / "expected" / "summary.csv", output / "summary.csv")


def install(original: str, newest: bool) -> Path:
    """It returns the new environment's Python."""
    ours = ".".join(map(str, sys.version_info[:2]))
    if not original.startswith(f"{ours}."):
        print(f"The study was run with Python {original}, and this is Python {ours}.", flush=True)
    python = PACK / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    print("Installing simstudy and the packages that it needs in the folder .venv.", flush=True)
    if not python.exists() and subprocess.call([sys.executable, "-m", "venv", str(PACK / ".venv")]):
        sys.exit("Python could not make that environment. Remove the folder .venv before you try again.")
    command = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", "requirements.txt"]
    if subprocess.call(command if newest else [*command, "-c", "versions.txt"], cwd=PACK):
        advice = (
            "" if newest else f" If their versions do not suit this Python, use Python {original}, or add --newest."
        )
        sys.exit("The packages could not be installed." + advice)
    return python


def compare(expected: Path, found: Path) -> int:
    """The status is 0 if the two differ at most in their last digits."""
    if expected.read_bytes() == found.read_bytes():
        print("\nsummary.csv is the same as the original, byte for byte.")
        return 0
    old, new = (list(csv.reader(file.read_text(encoding="utf-8").splitlines())) for file in (expected, found))
    if len(old) != len(new) or old[0] != new[0]:
        print("\nsummary.csv has other rows or columns than the original, which is in the folder expected.")
        return 1
    differing = sum(not all(map(is_close, old[row], new[row])) for row in range(len(old)))
    if differing:
        print(f"\nsummary.csv differs from expected/summary.csv in {differing} of {len(old) - 1} rows.")
        return 1
    print("\nsummary.csv agrees with the original to six digits. The last digits depend on the machine.")
    return 0


def is_close(first: str, second: str) -> bool:
    try:
        return first == second or math.isclose(float(first), float(second), rel_tol=1e-6, abs_tol=1e-9)
    except ValueError:
        return False


if __name__ == "__main__":
    sys.exit(main())
