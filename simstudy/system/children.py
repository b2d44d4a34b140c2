"""Child processes and scratch folders, none of which outlives this process. `guardian.py` sees to that."""

import gc
import os
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

from simstudy.system import platforms

ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "BLIS_NUM_THREADS"], "1"
)
_GUARD = "import sys; sys.path[:] = sys.argv[2:]; from simstudy.system.guardian import guard; guard(sys.argv[1])"

folders: dict[int, Path] = {}  # by the process's number, since a user's program may fork
_guardians: list[subprocess.Popen[bytes]] = []  # a guardian acts as soon as its pipe is closed, so that is kept
_starting = threading.Lock()


def collect_seldom() -> None:
    """For a process that is ours alone. Python's collector would take a fifth of the time of imports and figures."""
    gc.set_threshold(200_000, 20, 100)


def own_folder() -> Path:
    """This process's folder. The first call starts its guardian, unless it is a worker, which shares its parent's."""
    with _starting:
        if (folder := folders.get(os.getpid())) is None:
            folder = folders[os.getpid()] = Path(tempfile.mkdtemp(prefix="simstudy-"))
            arguments = map(str, [folder, Path(__file__).parents[2], *sys.path])
            command = [sys.executable, "-S", "-c", _GUARD, *arguments]
            pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
            _guardians.append(subprocess.Popen(command, **pipes, **platforms.own_group()))
    folder.mkdir(0o700, parents=True, exist_ok=True)  # the system may have cleared it away during a long session
    return folder


def scratch_folder() -> Path:
    """A new, empty folder. It is removed when this process ends, if it is still there."""
    return Path(tempfile.mkdtemp(dir=own_folder()))


def register(pid: int, parents_folder: Path) -> Path:
    """Make a child's folder inside its parent's, so that the child is ended when the parent ends."""
    return Path(tempfile.mkdtemp(prefix=f"process-{pid}-", dir=parents_folder))
