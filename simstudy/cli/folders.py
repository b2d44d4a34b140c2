"""The folders that commands make."""

import itertools
import keyword
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from simstudy.core.errors import InputError
from simstudy.resources import CONF


@contextmanager
def output_folder(output: str | None, name: str) -> Iterator[Path]:
    """The user's own, or else a new one, which is removed again if nothing is written to it."""
    if output is not None:
        yield Path(output).expanduser()
        return
    path = _new_folder(name)
    try:
        yield path
    finally:
        for folder in [path, *path.parents[:3]]:
            if not any(folder.iterdir()):
                folder.rmdir()


def _new_folder(name: str) -> Path:
    """Made at once, so that two runs that start in the same second get different folders."""
    parent = Path("results", "runs", re.sub(r"[^\w-]+", "_", name))
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    for attempt in itertools.count(1):
        path = parent / (stamp if attempt == 1 else f"{stamp}_{attempt}")
        try:
            path.mkdir(parents=True)
            break
        except OSError as error:
            if not path.exists():
                raise InputError(
                    f"Cannot make '{parent}': {error.strerror}. Choose a folder with output=DIR."
                ) from None
    return path


def new_study(name: str, in_r: bool) -> list[Path]:
    """A config and an estimator. The module is named for the study, so that it hides no other."""
    folder = Path(name).expanduser()
    if not folder.name or (folder.exists() and (folder.is_file() or any(folder.iterdir()))):
        raise InputError(f"'{name}' already exists. Choose a name for a new folder.")
    module = re.sub(r"[^a-z0-9]+", "_", folder.name.lower()).strip("_")
    module = f"{module}_estimators" if module[:1].isalpha() and not keyword.iskeyword(module) else "my_estimators"
    title = "'" + folder.name.replace("'", "''").replace("${", "\\${") + "'"
    config = (CONF / "new" / "study.yaml").read_text(encoding="utf-8")
    template, own = ("composite.R", "composite.R") if in_r else ("estimators.py", f"{module}.py")
    in_python = f"_target_: {module}.composite\n    prior_size: 10"
    method = "_target_: simstudy.estimators.REstimator\n    path: composite.R\n    arguments: {prior_size: 10}"
    files = {
        folder / "study.yaml": config.replace("METHOD", method if in_r else in_python).replace("NAME", title),
        folder / own: (CONF / "new" / template).read_text(encoding="utf-8"),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file, text in files.items():
            file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write to '{name}': {error.strerror}.") from None
    return list(files)
