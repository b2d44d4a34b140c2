import html
import json
import os
import re
import shutil
import subprocess

import pytest

from simstudy import load_study

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# A frame can be narrower than the narrowest headless window.
PROBE = """<iframe style="width: {width}px; height: 800px; border: 0" srcdoc="{page}" onload="
    const page = this.contentDocument, images = [...page.images];
    document.body.textContent = JSON.stringify({{
        overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
        images: images.length,
        broken: images.filter(image => !image.naturalWidth).length,
        fetched: this.contentWindow.performance.getEntriesByType('resource').length,
        scripts: page.scripts.length,
        answer_top: page.querySelector('.findings').getBoundingClientRect().top,
        title: page.querySelector('h1').textContent,
    }})"></iframe>"""
TITLE = "<script>document.write('x')</script> & a_very_long_name" + "_that_has_no_spaces" * 5


@pytest.mark.figures
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
@pytest.mark.slow
def test_the_page_fits_a_wide_and_a_narrow_window_and_needs_nothing_else(tmp_path):
    load_study("burgard_dorr", "grid.response=normal", replications=10, paper=None, name=TITLE).run(tmp_path)
    page = html.escape((tmp_path / "report.html").read_text(encoding="utf-8"))
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for width in (1400, 360):
        (probe := tmp_path / "probe.html").write_text(
            "<meta charset=utf-8>" + PROBE.format(width=width, page=page), "utf-8"
        )
        command = [
            CHROMIUM,
            "--headless",
            *QUIET,
            *as_root,
            f"--user-data-dir={tmp_path / str(width)}",
            "--dump-dom",
            probe.as_uri(),
        ]
        shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
        actual = json.loads(html.unescape(re.search(r"<body>(.*)</body>", shown)[1]))
        assert actual.pop("answer_top") < 400 and actual.pop("images") == len(list(tmp_path.glob("figures/*.png"))) > 3
        assert actual == {"overflow": 0, "broken": 0, "fetched": 0, "scripts": 0, "title": TITLE}
