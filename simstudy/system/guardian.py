"""A small process that acts when its parent cannot: after a kill or a crash, or during a hang.

Each of our processes has a folder, which holds its scratch files and the folders of its children. When a process ends,
the guardian ends those children and removes the folder. It learns of its own parent's end, however that comes, because
the system then closes the pipe between them.
"""

import shutil
import sys
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from simstudy.system.platforms import kill_group
from simstudy.system.whereabouts import FILE_NAME, Watch


def guard(parents_folder: str) -> None:
    """It also names an estimator that hangs in the parent, or that ends it."""
    folder = Path(parents_folder)
    watch = Watch(folder / FILE_NAME)
    (pipe := threading.Thread(target=sys.stdin.read)).start()
    while pipe.is_alive():
        with suppress(OSError):
            _clear(folder, has_ended=False)
            if notice := watch.notice(watch.look()):
                print(notice, file=sys.stderr, flush=True)
        pipe.join(1)
    spot = watch.look()
    _clear(folder, has_ended=True)
    if spot:
        print(f"The process ended during {spot}.", file=sys.stderr, flush=True)


def _clear(folder: Path, has_ended: bool) -> None:
    """Clear up after the process of this folder if it has ended, and after those of its descendants that have."""
    for child in list(folder.glob("process-*")):
        process = _process(child)
        is_running = process is not None and process.is_running()
        if process and is_running and has_ended:
            kill_group(process.pid)
        _clear(child, has_ended or not is_running)
    if has_ended:
        shutil.rmtree(folder, ignore_errors=True)


@cache
def _process(folder: Path) -> psutil.Process | None:
    """It is kept, since psutil can then tell it from a later process that gets the same number."""
    with suppress(psutil.Error):
        return psutil.Process(int(folder.name.split("-")[1]))
    return None
