"""Make docs/images/iowa.png from the Iowa report, with Chromium from the PATH.

gsmc sample configs/iowa.yaml | gsmc diagnose -
python scripts/readme_picture.py runs/iowa/report/report.html
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageChops

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "iowa.png"
# Keeps the page's top, with two of its figures beside the findings.
EXCERPT = """<style>
body { display: grid; grid-template-columns: 1fr 22rem; gap: 0 2.2rem; max-width: none;
  padding: 1.5rem; }
main, #plans, #shapes, .figures { display: contents; }
header { grid-column: 1 / -1; border-bottom: 2px solid; }
#summary { grid-row: 2 / 4; }
nav, #rules, #groups, #shapes ~ *, #summary > :is(.aside, .caution), .answers ul,
:is(#plans, #shapes) > :not(.figures), figure, figure.half, figure p, p.terms { display: none; }
#plans figure, #shapes figure:has([aria-label$="district by district"]) {
  display: block; width: auto; margin-bottom: 0; padding: 0; }
#plans text[style*=" 9px"] { font-size: 18px !important; translate: 0 3px; }
#plans path[style*="opacity"] { display: none; }
</style>"""
BROWSER = [
    *("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--hide-scrollbars", "--window-size=1200,1200", "--force-device-scale-factor=1.25"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]


def main(report: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        page, shot = Path(scratch, "page.html"), Path(scratch, "shot.png")
        page.write_text(report.read_text("utf-8").replace("</head>", EXCERPT + "</head>"), "utf-8")
        options = [f"--user-data-dir={scratch}/profile", f"--screenshot={shot}", page.as_uri()]
        subprocess.run([*BROWSER, *options], check=True, capture_output=True)
        image = Image.open(shot).convert("RGB")
    bottom = ImageChops.invert(image).getbbox()[3]
    image.crop((0, 0, image.width, bottom + 30)).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
