"""python -m results.article gathers the studies' tables and figures into one article, and compiles it with pdflatex.

It reads the run folders that regenerate.py leaves in results/runs/published. It ends with status 1 if anything
overflows its page.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from results.regenerate import HERE, STUDIES
from simstudy.report.papers.opening import load_paper
from simstudy.report.recipes import STANDARD_NAMES
from simstudy.results.tables.markup import latex_text

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=1in]{geometry}
\usepackage{booktabs,graphicx}
\renewcommand{\topfraction}{0.95}\renewcommand{\bottomfraction}{0.95}\renewcommand{\textfraction}{0.05}
\renewcommand{\floatpagefraction}{0.7}\setcounter{totalnumber}{6}\setcounter{topnumber}{6}
\title{Tables and figures of simstudy's studies}\author{}\date{}
\begin{document}
\maketitle
\tableofcontents"""
_PUBLISHED = "The published figures against ours, which would lie on the diagonal if they were the same."
_FAULTS = re.compile(r"^(?:Overfull \\[hv]box|LaTeX Warning: (?:Float too large|Label .* multiply)).*", re.MULTILINE)


def write_article(runs: Sequence[Path], output: Path, with_standard: bool = False) -> Path:
    """The source, beside copies of the figures. Each run is of a built-in study."""
    output.mkdir(parents=True, exist_ok=True)
    sections = [part for run in runs for part in _section(run, output, with_standard)]
    source = output / "article.tex"
    source.write_text("\n".join([_PREAMBLE, *sections, "\\end{document}\n"]), encoding="utf-8")
    return source


def _section(run: Path, output: Path, with_standard: bool) -> Iterator[str]:
    manifest = json.loads((run / "manifest.json").read_bytes())
    name, files = manifest["paper"], [run / file for file in manifest["report_files"]]
    paper = load_paper(name)
    yield rf"\clearpage\section{{{latex_text(paper.title)}}}" + f"\n{latex_text(paper.source)}\n"
    tables = [file for file in files if file.suffix == ".tex"]
    own = sorted((file for file in tables if file.stem not in STANDARD_NAMES), key=lambda file: _number(file) or 99)
    standard = [file for file in tables if file.stem == "scorecard" or (with_standard and file not in own)]
    for file in [*own, *standard]:
        text = file.read_text(encoding="utf-8").replace(r"\label{tab:", rf"\label{{tab:{name}:")
        yield (
            text.replace(r"\caption{", rf"\caption{{(Table {_number(file)} of the study.) ") if _number(file) else text
        )
    captions = {"published": _PUBLISHED, **{drawing.name: drawing.caption for drawing in paper.drawings}}
    for key, words in captions.items():
        caption = re.sub(r"^(?:Their )?(Figure \w+)\. ", r"(\1 of the study.) ", words)
        if (figure := run / "figures" / f"{key}.pdf") in files:
            shutil.copy(figure, output / f"{name}-{key}.pdf")
            yield (
                rf"\begin{{figure}}[htbp]\centering\includegraphics{{{name}-{key}.pdf}}"
                rf"\caption{{{latex_text(caption)}}}\label{{fig:{name}:{key}}}\end{{figure}}"
            )


def _number(table: Path) -> int | None:
    """The table's number in the original paper, which its Markdown keeps."""
    match = re.match(r"\*\*Table (\d+)\. ", table.with_suffix(".md").read_text(encoding="utf-8"))
    return int(match[1]) if match else None


def compile_article(source: Path) -> list[str]:
    """The log's lines on what overflows. The second pass fills in the contents."""
    for _ in range(2):
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", source.name]
        done = subprocess.run(command, cwd=source.parent, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise RuntimeError(f"pdflatex failed:\n{done.stdout[-1500:]}")
    return _FAULTS.findall(done.stdout)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=Path, default=HERE / "runs" / "published", help="has a run for each study")
    parser.add_argument("--output", type=Path, default=HERE / "runs" / "article", help="the folder to write to")
    parser.add_argument("--standard", action="store_true", help="add the tables that every study gets")
    options = parser.parse_args()
    found = [options.runs / name for name in STUDIES if (options.runs / name / "manifest.json").exists()]
    if not found:
        parser.error(f"{options.runs} holds no study's run. Run results/regenerate.py first.")
    if not shutil.which("pdflatex"):
        parser.error("pdflatex is not installed.")
    article = write_article(found, options.output, options.standard)
    faults = compile_article(article)
    print(f"Wrote {article.with_suffix('.pdf')}, with {len(found)} of the {len(STUDIES)} studies.", *faults, sep="\n")
    sys.exit(bool(faults))
