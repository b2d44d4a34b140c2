"""python results/regenerate.py [STUDY ...] runs the studies, and copies what is worth keeping to results/STUDY.

The runs themselves stay in results/runs/published, so a second call goes on where the first one stopped.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

from simstudy import InputError, Study, load_study, write_report
from simstudy.engine.runner import resume_run, start_run
from simstudy.report.papers.opening import load_paper
from simstudy.report.recipes import plain_number
from simstudy.report.rendering.formats import compared_version
from simstudy.report.rendering.page import Report
from simstudy.results.tables.formats import markdown
from simstudy.results.tables.markup import markdown_text

HERE = Path(__file__).parent
# Each study's number of populations.
STUDIES = {
    **dict.fromkeys(["chambers2005", "chandra_chambers", "burgard_dorr", "elliott", "calibration"], 20),
    **dict.fromkeys(["robust_weights", "poverty", "shootout", "further_methods"], 5),
    **dict.fromkeys(["intervals", "molina_rao"], 3),
    **dict.fromkeys(["marhuenda", "rojas_perilla", "molina_rao_bootstrap", "rojas_perilla_bootstrap"], 1),
    "spatial": 1,
}
_LONGEST_SHOWN = 50  # rows; a longer table gets a link


def first_replicates(study: Study) -> pd.DataFrame:
    """Each estimator's sums over the areas, in the first two replicates of each scenario."""
    tables = {
        (scenario.name, replicate): study.replay(replicate, scenario.name).estimates
        for scenario in study.scenarios
        for replicate in (1, 2)
    }
    rows = pd.concat(tables, names=["scenario", "replicate", None])
    keys = ["scenario", "replicate", "outcome", "estimand", "estimator"]
    return rows.assign(estimate=rows["estimate"].abs()).groupby(keys, sort=False)[["estimate", "mse"]].sum()


def regenerate(name: str) -> None:
    study, run, kept = load_study(name, populations=STUDIES[name]), HERE / "runs" / "published" / name, HERE / name
    folder = resume_run(study, run, True) if (run / "manifest.json").exists() else start_run(study, run, False, True)
    report, captions = write_report(folder.path), {"published": "Published figures against ours."}
    captions |= {drawing.name: drawing.caption for drawing in load_paper(name).drawings}
    pictures = {key: text for key, text in captions.items() if (run / f"figures/{key}.png").exists()}
    shutil.rmtree(kept, ignore_errors=True)
    shutil.copytree(run / "tables", kept / "tables")
    (kept / "figures").mkdir()
    for file in ["comparison.csv", "claims.csv", "scorecard.csv", *(f"figures/{key}.png" for key in pictures)]:
        if (run / file).exists():
            shutil.copy(run / file, kept / file)
    first_replicates(study).to_csv(kept / "first_replicates.csv", float_format="%.8g", lineterminator="\n")
    (kept / "README.md").write_text(_page(name, report, pictures), encoding="utf-8")


def _page(name: str, report: Report, pictures: dict[str, str]) -> str:
    claims = [
        f"| {markdown_text(row['finding'])} | {markdown_text(row['test'])} | {plain_number(row['value'])} "
        f"| {plain_number(row['low'])} to {plain_number(row['high'])} | {row['threshold']} | {row['verdict']} |"
        for row in report.claims.replace(
            {"verdict": {"holds": "confirmed", "mixed": "undecided", "fails": "not confirmed"}}
        ).to_dict("records")
    ]
    tables = [
        markdown(grid) if len(grid.rows) <= _LONGEST_SHOWN else f"[{grid.title}](tables/{grid.name}.md)\n"
        for grid in (compared_version(own) or own for own in report.grids)
    ]
    page = name.removesuffix("_bootstrap")
    parts = [
        f"# {report.title}\n\n{markdown_text(report.source)}\n",
        f"Made by `python results/regenerate.py {name}`. [The study's page](../../docs/studies/{page}.md) gives its "
        "design, and what does and does not reproduce.\n",
        markdown_text(" ".join(report.answer)) + "\n",
        "".join(f"- {markdown_text(line)}\n" for line in report.findings),
        *(f"> {markdown_text(caveat)}\n" for caveat in report.caveats),
        *([markdown(report.scorecard_grid)] if report.scorecard_grid else []),
        tables[0],
        "## Claims\n\nOur range runs over the populations, and two Monte Carlo standard errors further each way. "
        "A claim is confirmed if all of it meets the threshold, and not confirmed if none of it does.\n",
        "| Finding | What we measured | First population | Range | Threshold | Verdict |\n|:--|:--|--:|--:|:--|:--|",
        "\n".join([*claims, ""]),
        *(["## Figures\n"] if pictures else []),
        *(f"![{key}](figures/{key}.png)\n\n{markdown_text(text)}\n" for key, text in pictures.items()),
        "## Further tables\n\nEach is in [tables/](tables) as CSV, Markdown and LaTeX. A paper's table is there twice: "
        "with our figures alone, and beside the published ones.\n",
        *tables[1:],
    ]
    return "\n".join(parts)


if __name__ == "__main__":
    if strange := set(sys.argv[1:]) - set(STUDIES):
        sys.exit(f"No such study: {', '.join(strange)}. Choices: {', '.join(STUDIES)}.")
    for chosen in sys.argv[1:] or STUDIES:
        print(chosen, file=sys.stderr, flush=True)
        try:
            regenerate(chosen)
        except InputError as error:
            sys.exit(f"{error}\nTo start afresh, remove results/runs/published/{chosen}.")
