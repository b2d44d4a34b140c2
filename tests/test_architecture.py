import ast
import graphlib
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
ROWS = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", PAGE.partition("## The parts")[2], re.MULTILINE)
ALLOWED = {part: set(re.findall(r"\w+", others)) for part, others in ROWS}


def imports(path):
    for file in path.rglob("*.py") if path.is_dir() else [path.with_suffix(".py")]:
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.split(".")
            elif isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)


def test_the_table_lists_every_part_below_all_that_it_may_import():
    assert set(ALLOWED) == {path.stem for path in (ROOT / "simstudy").glob("[a-z]*") if path.suffix != ".typed"}
    assert all(others <= set(list(ALLOWED)[:i]) for i, others in enumerate(ALLOWED.values()))


@pytest.mark.parametrize("part", ALLOWED)
def test_a_part_imports_what_the_table_says(part):
    actual = list(imports(ROOT / "simstudy" / part))
    assert {[*name, "the top"][1] for name in actual if name[0] == "simstudy"} - {part} == ALLOWED[part]
    assert part == "config" or not {"hydra", "omegaconf"} & {name[0] for name in actual}


def test_experiments_import_only_the_top_and_the_report():
    assert {".".join(name[:2]) for name in imports(ROOT / "experiments") if name[0] == "simstudy"} == {
        "simstudy",
        "simstudy.report",
    }


def test_no_files_import_each_other_in_a_circle():
    """Imports inside functions, and those for type checking alone, count too."""
    files = [file for file in (ROOT / "simstudy").rglob("*.py") if file.name != "__init__.py"]
    modules = {".".join(file.relative_to(ROOT).with_suffix("").parts): file for file in files}

    def used(file):
        nodes = [node for node in ast.walk(ast.parse(file.read_bytes())) if isinstance(node, ast.ImportFrom)]
        named = {
            name for node in nodes for alias in node.names for name in (node.module, f"{node.module}.{alias.name}")
        }
        return named & modules.keys()

    order = graphlib.TopologicalSorter({name: used(file) for name, file in modules.items()}).static_order()
    assert set(order) == set(modules)


def test_every_file_that_the_page_names_exists():
    paths = re.findall(r"`([\w/]+(?:\.py|\.yaml|/))`", PAGE)
    folders = [ROOT, ROOT / "simstudy", ROOT / "simstudy/textbook"]
    assert [path for path in paths if not any((folder / path).exists() for folder in folders)] == [
        "experiments/NAME/",
        "results/NAME/",
        "simstudy/_data/",
        "data/",
        "reference/",
    ]
