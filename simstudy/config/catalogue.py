"""The built-in choices, read from `conf/` without importing any of them."""

import yaml

from simstudy.resources import CONF

GROUPS = ("experiment", "population", "sampler")


def choices(group: str) -> dict[str, str]:
    """Each config of a group, with the comment that opens it."""
    return {
        file.stem: next(
            line.removeprefix("# ")
            for line in file.read_text(encoding="utf-8").splitlines()
            if line.startswith("# ") and "@package" not in line
        )
        for file in sorted((CONF / group).glob("*.yaml"))
    }


def estimators() -> dict[str, str]:
    methods = yaml.safe_load((CONF / "methods.yaml").read_text(encoding="utf-8"))["methods"]
    return {name: entry["description"] for name, entry in methods.items()}
