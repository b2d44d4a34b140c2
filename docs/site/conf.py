"""Sphinx's settings. The pages are plain Markdown that reads well in the repository, and the hooks adapt it."""

import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

ROOT = Path(__file__).parents[2]

project = html_title = "simstudy"
root_doc = "docs/index"
include_patterns = ["docs/**.md", "results/*/README.md", "CONTRIBUTING.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False
napoleon_use_param = True
html_theme = "furo"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = html_copy_source = False


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    def link(match: re.Match[str]) -> str:
        if (ROOT / name).parent.joinpath(match[2]).is_dir():
            return match[1]
        return re.sub(r"(tables/[\w-]+)\.md", r"\1.csv", match[0])  # a study's further tables are downloads

    text = re.sub(r"\[([^\]]+)\]\(([^)#]+)\)", link, source[0])
    if name == root_doc:  # each of its sections becomes a part of the sidebar
        for section in source[0].split("\n## ")[1:]:
            entries = "\n".join(re.findall(r"^- \[[^\]]+\]\(([^)]+)\.md\)", section, re.MULTILINE))
            text += f"\n```{{toctree}}\n:hidden:\n:caption: {section.splitlines()[0]}\n\n{entries}\n```\n"
    source[0] = "---\norphan: true\n---\n" * name.startswith("results/") + text


def _with_inherited_parameters(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    for base in thing.__mro__[1:] if what == "class" else ():
        words, found, parameters = inspect.cleandoc(base.__doc__ or "").partition("Args:")
        if found and base.__module__.startswith("simstudy"):
            lines += ["", *(words * base.__name__.startswith("_") + found + parameters).splitlines()]


def _formula(translator: Any, node: nodes.Element) -> None:
    """Browsers typeset MathML themselves, so no script has to be fetched."""
    is_block = isinstance(node, nodes.math_block)
    formula = convert(node.astext(), display="block" if is_block else "inline")
    translator.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _adapt)
    app.connect("autodoc-process-docstring", _with_inherited_parameters, priority=100)
    app.add_lexer("csv", TextLexer)
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
