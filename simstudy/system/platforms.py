"""What has to be done in one way on Windows, and in another elsewhere."""

import ctypes
import os
import re
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

SYSTEM = sys.platform  # tests set it, to go down another system's paths
_NEW_PROCESS_GROUP = 0x200  # of Windows
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's options for mallopt


def is_windows() -> bool:
    return SYSTEM == "win32"


def quoted(argument: object) -> str:
    """As it can be pasted into a shell. Both of Windows' shells take double quotes."""
    text = str(argument)
    if not is_windows():
        return shlex.quote(text)
    if re.fullmatch(r"[\w.:=/\\-]+", text):
        return text
    return "'" + text.replace("'", "''") + "'" if re.search(r"[$`]", text) else f'"{text}"'  # PowerShell expands these


def own_group() -> dict[str, Any]:
    """Options for a child process that Ctrl-C does not reach, and that can be ended with its own children."""
    return {"creationflags": _NEW_PROCESS_GROUP} if is_windows() else {"process_group": 0}


def set_up_as_worker(parent: int) -> None:
    """Ctrl-C is for the parent, which then ends this process along with any children that a plugin has started."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if is_windows():
        return
    os.setpgid(0, 0)
    if os.getppid() != parent:  # it was killed before its guardian could learn of this process
        os._exit(0)
    # glibc would give each large temporary array back to the system, and then have it cleared again for the next.
    with suppress(AttributeError):
        for option, megabytes in ((_MMAP_THRESHOLD, 32), (_TRIM_THRESHOLD, 128)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)


def kill_group(pid: int) -> None:
    """End a process and its children. A worker that has only just started has no group of its own yet."""
    if is_windows():
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
        return
    for kill in (os.killpg, os.kill):
        with suppress(OSError):
            return kill(pid, signal.SIGKILL)


def ending(status: int) -> str:
    """How a process ended, in words."""
    with suppress(ValueError):
        return f"the signal {signal.Signals(-status).name}"
    return f"exit status {status}"


def sync_folder(folder: Path) -> None:
    """Have a renaming survive a power cut. Windows, and some shared file systems, cannot."""
    if is_windows():
        return
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def has_locks(folder: Path) -> bool:
    """Some shared file systems have none, and filelock would then fail, or leave a lock that outlives a kill."""
    if is_windows():
        return True
    import fcntl

    probe = folder / f".lock-probe-{os.getpid()}"
    try:
        with probe.open("w+b") as stream, suppress(OSError):  # NFS locks a file only in the modes in which it is open
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
        return False
    finally:
        probe.unlink(missing_ok=True)


def cache_folder() -> Path:
    """The user's own."""
    if is_windows():
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local", "simstudy", "Cache")
    if SYSTEM == "darwin":
        return Path.home() / "Library" / "Caches" / "simstudy"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "simstudy")
