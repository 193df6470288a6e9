"""Opens a run's pages in Chromium, at a desktop's width and a phone's, and prints them.

    python benchmarks/pages.py RUN OUT

It needs the package playwright, and chromium on the PATH.
"""

import re
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

WIDTHS = {"desktop": 1100, "phone": 390}


def look(page, file, out):
    page.goto(file.resolve().as_uri())
    for paper in ("Letter", "A4"):
        printed = page.pdf(path=out / f"{file.stem}.pdf", format=paper)
        sheets = len(re.findall(rb"/Type /Page\b", printed))
        print(f"{file}: {sheets} pages of {paper}")
    page.evaluate("document.querySelectorAll('details').forEach(x => x.open = true)")
    for name, width in WIDTHS.items():
        page.set_viewport_size({"width": width, "height": 900})
        page.screenshot(path=out / f"{file.stem}-{name}.png", full_page=True)
        if (taken := page.evaluate("document.documentElement.scrollWidth")) > width:
            print(f"{file}: {taken} pixels wide on a {name} of {width}")


if __name__ == "__main__":
    run, out = map(Path, sys.argv[1:])
    out.mkdir(parents=True, exist_ok=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name in ("brief.html", "report.html"):
            look(browser.new_page(), run / name, out)
