"""An R file, the files that it sources, and the folder in which it finds any others."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.core.errors import InputError

_SOURCED = re.compile(r"""^[^#\n]*\bsource\(\s*(?:file\s*=\s*)?["']([^"']+)["']""", re.MULTILINE)
_COMMENT_OR_TEXT = re.compile(r"""#.*|"((?:[^"\\]|\\.)*)"|'((?:[^'\\]|\\.)*)'""")


class Code(NamedTuple):
    """A file and those that it sources, as they were when the estimator was made."""

    name: str
    text: str
    sourced: tuple[tuple[str, str], ...]


def read_code(file: Path) -> Code:
    try:
        texts = {"": _text(file)}
    except OSError as error:
        raise InputError(f"Cannot read the R file '{file}': {error.strerror}.") from None
    waiting = list(texts.values())
    for text in waiting:
        for name in [name for name in _SOURCED.findall(text) if name not in texts]:
            if found := [place for place in (file.parent / name, Path(name).expanduser()) if place.is_file()]:
                texts[name] = _text(found[0])
                waiting.append(texts[name])
    return Code(file.name, texts.pop(""), tuple(texts.items()))


def _text(file: Path) -> str:
    """As Notepad or an older RStudio on Windows may have saved it."""
    content = file.read_bytes()
    try:
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    return re.sub(r"\r\n?", "\n", text)


def working_folder(file: Path, code: Code, arguments: Mapping[str, Any]) -> Path:
    """R works in the file's own folder, unless what the code and its arguments name is found only from ours."""
    own = file.absolute().parent
    sourced = dict(code.sourced)
    matches = [match for text in (code.text, *sourced.values()) for match in _COMMENT_OR_TEXT.finditer(text)]
    texts = {*(match[1] or match[2] for match in matches), *_texts_in(arguments)}
    names = [text for text in texts if text and text not in sourced and not Path(text).is_absolute()]
    if any(_exists(own / name) and (own / name).is_file() for name in names):
        return own
    only_ours = [name for name in names if _exists(Path(name)) and not _exists(own / name)]
    return Path.cwd() if only_ours else own


def _exists(path: Path) -> bool:
    """Most texts in code are not paths at all, and the system refuses to look for a long one."""
    try:
        return path.exists()
    except OSError:
        return False


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(item)
