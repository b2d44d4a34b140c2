"""A file or a folder that appears whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from simstudy.core.errors import InputError


def check_free_file(file: Path, overwrite: bool) -> None:
    if file.is_dir():
        raise InputError(f"'{file}' is a folder. Choose another output.")
    if file.exists() and not overwrite:
        raise InputError(f"'{file}' already exists. Choose another output, or add overwrite=true.")


@contextmanager
def appearing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(".partial", ".", path.parent))
    except OSError as error:
        raise InputError(f"Cannot write to '{path}': {error.strerror}.") from None
    try:
        yield scratch / path.name
        if path.is_dir():
            path.rmdir()
        (scratch / path.name).replace(path)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
