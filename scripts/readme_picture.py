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
# Keeps the page's top and three of its figures, side by side.
EXCERPT = """<style>
body { padding: 1.5rem; }
main { display: grid; grid-template-columns: repeat(3, 1fr); column-gap: 1.5rem; }
#summary { grid-column: 1 / -1; }
#maps, #measures, .figures { display: contents; }
nav, h2, #rules, #measures ~ *, #summary > .aside, :is(#maps, #measures) > :not(.figures),
figure, figure p { display: none; }
#maps figure:first-child, figure:has([href$="plans-cut-edges.pdf"]),
figure:has([href$="districts-polsby-popper.pdf"]) { display: block; }
figcaption { overflow: hidden; white-space: nowrap; font-size: .75rem; }
</style>"""
BROWSER = [
    *("chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--hide-scrollbars", "--window-size=960,1000", "--force-device-scale-factor=1.5"),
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
