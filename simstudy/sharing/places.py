"""Where each of a study's files goes in a pack.

Files that code finds by a relative name keep their places relative to each other, and the folders above them are left
out. A data file that only the config names can go anywhere, since the pack has a config of its own.
"""

import os
import posixpath
import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from simstudy.core.errors import InputError
from simstudy.engine.identity.named_files import NamedFiles, Reference, is_users_path

STUDY = PurePosixPath("study")
_ABSOLUTE = re.compile(r"""(?:^|(?<=[\s=\[,'"]))(?:~?/|[A-Za-z]:[\\/])[^,;\[\]'"]+""")


class Places:
    """The places of some gathered files.

    Attributes:
        sources: The file to copy to each place in the pack.
        working_folder: Where in the pack the study is run.
        import_folders: Other folders that hold its modules, as seen from there.
    """

    def __init__(self, named: Sequence[NamedFiles]) -> None:
        ties = [tie for own in named for tie in own.ties]
        tops = {Path(os.path.commonpath([start, file.parent])) for start, file in ties}
        outermost = sorted(top for top in tops if not tops & set(top.parents))
        self._taken: set[str] = set()
        self._tops = {
            top: STUDY if len(outermost) == 1 else self.free(STUDY / (top.name or "files")) for top in outermost
        }
        files = {place: source for own in named for place, source in own.files.items()}
        self._places = {place: packed for place in files if (packed := self._below_a_top(place))}
        self._taken |= {str(x).casefold() for place in self._places.values() for x in (place, *place.parents)}
        data = STUDY / "data"
        data = self.free(data) if data in self._places.values() else data
        self._places |= {place: self.free(data / place.name) for place in files if place not in self._places}
        self.sources = {self._places[place]: source for place, source in files.items()}
        self.working_folder = self._below_a_top(named[0].working_folder) or STUDY
        roots = dict.fromkeys(self._below_a_top(root) for own in named for root in own.import_roots)
        self.import_folders = [self.seen(root) for root in roots if root and root != self.working_folder]

    def free(self, place: PurePosixPath) -> PurePosixPath:
        """Take this place, or one with a number if that is taken, even on a disk that ignores capitals."""
        stem, dot, suffixes = place.name.partition(".")
        number = 1
        while str(place).casefold() in self._taken:
            number += 1
            place = place.with_name(f"{stem}_{number}{dot}{suffixes}")
        self._taken.add(str(place).casefold())
        return place

    def seen(self, place: PurePosixPath, start: PurePosixPath | None = None) -> str:
        """The name of a place from another, which by default is the working folder."""
        return posixpath.relpath(f"/{place}", f"/{start or self.working_folder}")

    def filled_in(self, value: Any, key: str = "") -> Any:
        """A config with the files' names in the pack."""
        if isinstance(value, Reference):
            start = None if value.start is None else self._below_a_top(value.start)
            return self.seen(self._places[value.file], start)
        if isinstance(value, list):
            return [self.filled_in(item, key) for item in value]
        if isinstance(value, dict):
            return {self._checked(name): self.filled_in(item, name) for name, item in value.items()}
        return self.label(value) if key == "description" and isinstance(value, str) else self._checked(value)

    def label(self, text: str) -> str:
        """A text that only describes, with each absolute path in it replaced."""

        def relative(match: re.Match[str]) -> str:
            file = Path(os.path.normpath(Path(match[0]).expanduser()))
            if file in self._places:
                return self.seen(self._places[file])
            return file.name if is_users_path(match[0]) else match[0]

        return _ABSOLUTE.sub(relative, text)

    @staticmethod
    def _checked(value: Any) -> Any:
        for path in filter(is_users_path, _ABSOLUTE.findall(value) if isinstance(value, str) else ()):
            raise InputError(
                f"The config has the absolute path '{path}' where it cannot be replaced, such as in the name of a "
                "scenario or of a folder. Use a relative path, and run the study again."
            )
        return value

    def _below_a_top(self, path: Path) -> PurePosixPath | None:
        for top, place in self._tops.items():
            if path.is_relative_to(top):
                return place / path.relative_to(top).as_posix()
        return None
