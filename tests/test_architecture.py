import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ROWS = re.findall(
    r"^\| `(\w+)` \|.*\|(.*)\|$", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.MULTILINE
)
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
