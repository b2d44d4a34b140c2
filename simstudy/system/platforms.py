"""What has to be done in one way on Windows, and in another elsewhere."""

import errno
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
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP}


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


def kill_group(pid: int) -> None:
    with suppress(OSError):  # it has ended already
        if is_windows():
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
        else:
            os.killpg(pid, signal.SIGKILL)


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
        with probe.open("wb") as stream:
            fcntl.flock(stream, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
        return False
    finally:
        probe.unlink(missing_ok=True)
    return True


def cache_folder() -> Path:
    """The user's own."""
    if is_windows():
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local", "simstudy", "Cache")
    if SYSTEM == "darwin":
        return Path.home() / "Library" / "Caches" / "simstudy"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "simstudy")
