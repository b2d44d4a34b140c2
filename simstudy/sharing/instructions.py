"""A pack's README, for the colleague who receives it."""

import shlex
from collections.abc import Mapping, Sequence

from simstudy.results.tables.markup import markdown_text
from simstudy.sharing.software import Software


def readme(
    name: str, python: str, folder: str, arguments: Sequence[str], software: Software, files: Mapping[str, str]
) -> str:
    """`folder` and `arguments` are where and how the study is run, and `files` says what each file is."""
    needs = [f"It was run with Python {python}. You need Python 3.11 or later, and a connection for pip."]
    if software.in_r:
        versions = ", ".join(f"{package} {version}" for package, version in software.in_r.items())
        needs.append(f"You also need R, with any packages that the R files load. The run had {versions}.")
    if software.unobtainable:
        needs.append(
            f"The study also imports {', '.join(software.unobtainable)}, which did not come from a package index. Ask "
            "the sender for a copy, and add its path to `requirements.txt`."
        )
    rows = "\n".join(f"| {markdown_text(file)} | {text} |" for file, text in files.items())
    return f"""# {markdown_text(name)}

This is a Monte Carlo study, with all that is needed to run it again. In this folder, type:

```sh
python rerun.py
```

That installs simstudy and the packages that it needs in the folder `.venv`, and runs the study. The results go to the
folder `results`, where `report.html` describes them. At the end it says whether `summary.csv` is the same as the
original. The study's code runs on your machine, so trust it as you would any script.

{" ".join(needs)}

| Add | To |
|---|---|
| `--newest` | Install the newest packages, if the original versions do not suit your Python |
| `--here` | Install nothing, and use the simstudy that your Python has already |
| `KEY=VALUE` | Change a key, such as `n_jobs=2`, `output=DIR` or `overwrite=true` |

The script runs this command in the folder `{folder}`:

```sh
simstudy {shlex.join(arguments)}
```

## The files

| File | Content |
|---|---|
{rows}
"""
