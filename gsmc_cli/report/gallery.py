"""The figures of a report: saved as a PDF and an SVG each, and kept for the page to pick from."""

import io
import re
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib as mpl
from markupsafe import Markup
from matplotlib.figure import Figure

from gsmc_cli.ensemble.files import storing
from gsmc_cli.report import style

FOLDER = "figures"

# The kind of figure, then the statistic, election or plan that it shows.
Key = tuple[str, ...]


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    # Matplotlib escapes users' text.
    svg: Markup
    wide: bool


@dataclass
class Gallery:
    folder: Path
    # Of the files, without their suffixes.
    names: list[str] = field(default_factory=list)
    _pictures: dict[Key, Picture] = field(default_factory=dict)

    def find(self, *key: str) -> list[Picture]:
        """The pictures whose keys begin so."""
        return [picture for each, picture in self._pictures.items() if each[: len(key)] == key]

    def keep(self, figure: Figure, key: Key, title: str = "", caption: str = "") -> Picture:
        """For the page alone."""
        stream = io.StringIO()
        # The figures of one page must not share an id, and the same ensemble gives the same page.
        with mpl.rc_context({"svg.hashsalt": ascii(key)}):
            metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
            figure.savefig(stream, format="svg", metadata=metadata)
        svg = "<svg" + re.sub('<g id="[^"]*"', "<g", stream.getvalue().partition("<svg")[2])
        # A map that is shrunk without smoothing loses its thin lines.
        svg = re.sub(' style="[^"<>]*image-rendering[^"<>]*"', "", svg)
        picture = Picture(title, caption, Markup(svg), figure.bbox.width > style.HALF + 1)
        self._pictures[key] = picture
        return picture

    def save(self, figure: Figure, key: Key, title: str, caption: str = "") -> None:
        """The key may hold a user's names, so only its letters and digits reach the file system."""
        stem = re.sub("[^a-z0-9]+", "-", "-".join(key).lower())[:80].strip("-")
        name, copy = stem, 1
        while name in self.names:
            copy += 1
            name = f"{stem}-{copy}"
        self.names.append(name)
        svg = self.keep(figure, key, title, caption).svg
        with storing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / f"{name}.svg").write_text(svg, "utf-8")
            figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
