"""python -m docs.site [FOLDER] writes the generated pages, and builds the manual. It needs no network."""

import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site.lists import DOCS, pages

for file, text in pages().items():
    file.write_text(text, encoding="utf-8", newline="\n")
folder = Path(sys.argv[1] if sys.argv[1:] else DOCS.parent / "build" / "manual")
status = build_main(["--fail-on-warning", "--quiet", "--conf-dir", str(DOCS / "site"), str(DOCS.parent), str(folder)])
if not status:
    print(f"Open {folder / 'docs' / 'index.html'}")
sys.exit(status)
