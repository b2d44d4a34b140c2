"""Finds the user's files that a config names, and those that their code imports, sources or reads. It runs nothing.

A file counts as read if its name stands in the code as a text in quotes. A name that the code computes is not seen.
"""

import ast
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.engine.identity.sources import is_users_file

_R_COMMENT_OR_TEXT = re.compile(r"""#.*|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'""")
_WRITING = re.compile(r"""\b(write[\w.]*|save\w*|ggsave|sink|cat|to_(csv|excel|parquet|pickle))\(|, *["'][wa]b?["']""")
_SYSTEM_FOLDERS = ("bin", "dev", "etc", "proc", "sys", "usr")
_FUNCTION_KEYS = ("_target_", "estimands", "measures")


class Reference(NamedTuple):
    """Stands in a config for the name of a file."""

    file: Path
    start: Path | None = None  # the folder that the name is read from, if that is not the working folder


class NamedFiles:
    """Gathers files.

    Args:
        folders: Where a relative name is looked for. The first is the working folder.
        import_first: Folders in which a module is looked for before all others.

    Attributes:
        files: Where each file is now, by the place at which the study looks for it.
        ties: Pairs of a folder and a file that code finds from there, so that the two can only be moved together.
        import_roots: The folders from which the user's modules are imported.
        libraries: The top-level names of the other modules.
        absolute: Pairs of a file of code, or None for the config, and an absolute path that cannot be replaced in it.
    """

    def __init__(self, folders: Sequence[Path], import_first: Sequence[Path] = ()) -> None:
        self.folders = [_tidy(folder) for folder in folders]
        self.working_folder = self.folders[0]
        self.files: dict[Path, Path] = {}
        self.ties: list[tuple[Path, Path]] = []
        self.import_roots: list[Path] = []
        self.libraries: set[str] = set()
        self.absolute: list[tuple[Path | None, str]] = []
        self._search = list(dict.fromkeys(map(_tidy, [*import_first, *map(Path, sys.path), *folders])))
        self._read: set[Path] = set()

    def add_config(self, value: Any, key: str = "") -> Any:
        """It returns the config, or a part of one, with a `Reference` in place of each file's name."""
        if isinstance(value, list):
            return [self.add_config(item, key) for item in value]
        if isinstance(value, dict):
            own = {name: self.add_config(item, name) for name, item in value.items() if name != "arguments"}
            if "arguments" in value:
                own["arguments"] = self._add_arguments(value["arguments"], _r_file_of(own))
            return {name: own[name] for name in value}
        if not isinstance(value, str) or key in ("description", "name", "estimators", "factors"):
            return value
        if key in _FUNCTION_KEYS:
            if "." in value:
                self._add_module(value.split("."))
            return value
        if (key == "path" or re.search(r"[./\\]", value)) and (file := self._first(value, self.folders)):
            self._add(file, file)
            return Reference(file)
        self._note_absolute(None, value)
        return value

    def add_file(self, file: Path, start: Path) -> None:
        """A file that code finds from the folder `start`, by a name that cannot be seen."""
        self._add(_tidy(file), _tidy(file), start)

    def _add_arguments(self, value: Any, r_file: Path | None) -> Any:
        """An R function looks for a file that its arguments name as it does for one that its code names."""
        if r_file is None:
            return self.add_config(value)
        if isinstance(value, dict):
            return {name: self._add_arguments(item, r_file) for name, item in value.items()}
        if isinstance(value, list):
            return [self._add_arguments(item, r_file) for item in value]
        if isinstance(value, str) and _is_absolute(value) and (file := self._first(value, self.folders)):
            self._add(file, file)
            return Reference(file, r_file.parent)
        if isinstance(value, str):
            self._add_named(None, [value], r_file.parent, is_r=True)
        return value

    def _add(self, place: Path, source: Path, start: Path | None = None, r_folder: Path | None = None) -> None:
        self.files[place] = source
        if start is not None:
            self.ties.append((start, place))
        if source.suffix.lower() not in (".py", ".r") or source in self._read:
            return
        self._read.add(source)
        self.ties.append((place.parent, place))
        if source.suffix.lower() == ".py":
            self._read_python(source)
        else:
            self._add_named(source, list(_r_texts(source)), r_folder or place.parent, is_r=True)

    def _add_named(self, code: Path | None, texts: Sequence[str], own: Path, is_r: bool) -> None:
        """A name may also be in two parts, as in file.path("data", "x.csv")."""
        for text in texts:
            self._note_absolute(code, text)
        names = [text for text in dict.fromkeys(texts) if text.strip("./") and not _is_absolute(text)]
        starts = [own, *self.folders]
        above = [text for text in dict.fromkeys(texts) if text == ".." or text in names]
        above = [text for text in above if any(_is(Path.is_dir, start / text) for start in starts)]
        for name in [*names, *(f"{folder}/{name}" for folder in above for name in names)]:
            beside = self._first(name, [own])
            if beside:
                self._add(beside, beside, own, own)
            if not (beside and is_r) and (file := self._first(name, self.folders)) not in (None, beside):
                self._add(_tidy(self.working_folder / name), Path(str(file)), self.working_folder, own)

    def _read_python(self, file: Path) -> None:
        try:
            content = file.read_bytes()
            nodes = list(ast.walk(ast.parse(content)))
        except (OSError, SyntaxError, ValueError):
            return
        for node in nodes:
            if isinstance(node, ast.Import):
                for alias in node.names:
                    self._add_module(alias.name.split("."))
            elif isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    parts = [*(node.module.split(".") if node.module else []), alias.name]
                    if not node.level:
                        self._add_module(parts)
                    elif node.level <= len(file.parents):
                        for module in _module_files(file.parents[node.level - 1], parts):
                            self._add(module, module, file.parent)
        lines = content.decode(errors="replace").split("\n")
        written = {number for number, line in enumerate(lines, 1) if _WRITING.search(line)}
        constants = [node for node in nodes if isinstance(node, ast.Constant) and node.lineno not in written]
        self._add_named(file, [node.value for node in constants if isinstance(node.value, str)], file.parent, False)

    def _add_module(self, parts: Sequence[str]) -> None:
        """`parts` may go on past the module, with the name of something in it."""
        if parts[0] in ("simstudy", "__main__") or not parts[0].isidentifier():
            return
        for root in self._roots(parts[0]):
            if files := _module_files(root, parts):
                if not is_users_file(str(files[0])):
                    break
                if root not in self.import_roots:
                    self.import_roots.append(root)
                for file in files:
                    self._add(file, file, root)
                return
        if parts[0] not in sys.stdlib_module_names:
            self.libraries.add(parts[0])

    def _roots(self, name: str) -> Iterator[Path]:
        yield from self._search
        with suppress(ImportError, ValueError):  # a package that was installed for editing is not on the path
            if (spec := find_spec(name)) and spec.origin and spec.has_location:
                yield import_root(Path(spec.origin))

    def _note_absolute(self, code: Path | None, text: str) -> None:
        if is_users_path(text):
            self.absolute.append((code, text))

    @staticmethod
    def _first(name: str, folders: Sequence[Path]) -> Path | None:
        path = Path(name).expanduser() if _is_absolute(name) else Path(name)
        return next((_tidy(folder / path) for folder in folders if _is(Path.is_file, folder / path)), None)


def is_users_path(text: str) -> bool:
    """Whether a text is the absolute path of something that is here, and that other machines would not have."""
    if not _is_absolute(text):
        return False
    path = Path(text).expanduser()
    if len(path.parts) < 2 or path.parts[1] in _SYSTEM_FOLDERS:
        return False
    return _is(Path.exists if len(path.parts) > 2 else Path.is_file, path)


def import_root(module: Path) -> Path:
    """The folder from which a module's file is imported."""
    return next(folder for folder in module.parents if not (folder / "__init__.py").exists())


def _module_files(folder: Path, parts: Sequence[str]) -> list[Path]:
    """The files that importing this name from a folder would run."""
    files = []
    for part in parts:
        if _is(Path.is_file, folder / part / "__init__.py"):
            files.append(folder / part / "__init__.py")
        elif _is(Path.is_file, folder / f"{part}.py"):
            return [*files, folder / f"{part}.py"]
        folder /= part
    return files


def _r_file_of(entry: dict[str, Any]) -> Path | None:
    named = [entry.get("path"), *(entry["_args_"] if isinstance(entry.get("_args_"), list) else [])]
    return next((x.file for x in named if isinstance(x, Reference) and x.file.suffix.lower() == ".r"), None)


def _r_texts(file: Path) -> Iterator[str]:
    content = file.read_bytes()
    try:
        code = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        code = content.decode("cp1252", errors="replace")
    for match in _R_COMMENT_OR_TEXT.finditer(code):
        line = code[code.rfind("\n", 0, match.start()) + 1 : match.end()]
        if (text := match[1] or match[2]) and not _WRITING.search(line):
            yield text.replace("\\\\", "\\")


def _is_absolute(text: str) -> bool:
    return text.startswith(("~/", "~\\")) or Path(text).is_absolute()


def _is(test: Any, path: Path) -> bool:
    """Most texts in code are not paths at all, and the system refuses to look for a long one."""
    try:
        return test(path)
    except (OSError, ValueError):
        return False


def _tidy(path: Path) -> Path:
    """Absolute and without "..". A link keeps its own name, since that is what the code uses."""
    return Path(os.path.normpath(path.absolute()))
