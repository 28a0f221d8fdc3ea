"""Which figures a report has, and their files: a PDF and an SVG of each."""

import base64
import io
import re
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from gsmc_cli.analysis.results import Diagnosis, Topic
from gsmc_cli.ensemble.files import storing
from gsmc_cli.maps.model import Map
from gsmc_cli.report import convergence, distributions, style
from gsmc_cli.report.wording import Row, run_noun

FOLDER = "figures"
_MOST_EXAMPLES = 4
_HARD_PIXELS = b"image-rendering:crisp-edges;image-rendering:pixelated"


@dataclass(frozen=True)
class Picture:
    # Of its files, without a suffix.
    name: str
    title: str
    caption: str
    # The SVG, as a data URL.
    source: str
    wide: bool


@dataclass
class Gallery:
    folder: Path
    maps: list[Picture] = field(default_factory=list)
    by_topic: dict[Topic, list[Picture]] = field(default_factory=dict)
    rhat: Picture | None = None
    steps: Picture | None = None
    names: set[str] = field(default_factory=set)

    def save(self, figure: Figure, name: str, title: str, caption: str = "") -> Picture:
        """`name` may be a user's, so only its letters and digits reach the file system."""
        stem = re.sub("[^a-z0-9]+", "-", name.lower())[:80].strip("-")
        name, copy = stem, 1
        while name in self.names:
            copy += 1
            name = f"{stem}-{copy}"
        self.names.add(name)
        drawn = io.BytesIO()
        # Without dates, the same ensemble gives the same files.
        figure.savefig(drawn, format="svg", metadata={"Date": None})
        # Matplotlib asks for a map's pixels as hard squares, which loses thin lines on a screen.
        svg = drawn.getvalue().replace(_HARD_PIXELS, b"")
        with storing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / f"{name}.svg").write_bytes(svg)
            figure.savefig(self.folder / f"{name}.pdf", metadata={"CreationDate": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
        return Picture(name, title, caption, source, wide=figure.get_figwidth() > 6)


def draw_gallery(diagnosis: Diagnosis, map: Map, districts: int, folder: Path) -> Gallery:
    gallery = Gallery(folder / FOLDER)
    with style.house_style():
        if "geometry" in map.units:
            _draw_maps(gallery, diagnosis, map, districts)
        _draw_distributions(gallery, diagnosis)
        if figure := convergence.rhat_strips(diagnosis):
            caption = "A mark is one measure, or one rank of a measure of districts."
            gallery.rhat = gallery.save(figure, "rhat", "R-hat of every measure", caption)
        if figure := convergence.step_lines(diagnosis):
            caption = f"Means over the {run_noun(diagnosis)}s."
            gallery.steps = gallery.save(figure, "steps", "The sampler at each step", caption)
    return gallery


def _draw_maps(gallery: Gallery, diagnosis: Diagnosis, map: Map, districts: int) -> None:
    from gsmc_cli.report.plan_maps import Canvas

    canvas = Canvas(map, districts)
    for reference in diagnosis.references:
        figure = canvas.draw(reference.assignment, reference.labels)
        caption = "Reference plan." + " It leaves out the white units." * (
            0 in reference.assignment
        )
        gallery.maps.append(gallery.save(figure, f"map-{reference.name}", reference.name, caption))
    # A large map takes a whole row of the page, and a small one half.
    room = 2 if canvas.large else _MOST_EXAMPLES - len(diagnosis.references) % 2
    for example in diagnosis.examples[:room]:
        single = example.seats.max() == 1
        labels = range(1, len(example.seats) + 1) if single else example.seats.tolist()
        gallery.maps.append(
            gallery.save(
                canvas.draw(example.assignment, [str(label) for label in labels]),
                f"map-run-{example.run}-draw-{example.draw}",
                "A sampled plan",
                f"Run {example.run}, draw {example.draw}."
                + " Numbers are each district's seats." * (not single),
            )
        )


def _draw_distributions(gallery: Gallery, diagnosis: Diagnosis) -> None:
    marks = style.reference_marks([reference.name for reference in diagnosis.references])
    for measure in diagnosis.plan_statistics:
        statistic = measure.statistic
        if Row(statistic, measure.estimate).varies:
            figure = distributions.histogram(measure, marks)
            picture = gallery.save(
                figure, f"plans-{statistic.name}", statistic.title, statistic.definition
            )
            gallery.by_topic.setdefault(statistic.topic, []).append(picture)
    for ranked in diagnosis.district_statistics:
        statistic = ranked.statistic
        if len(ranked.ranks) == 1:
            continue
        pictures = gallery.by_topic.setdefault(statistic.topic, [])
        name, title = f"districts-{statistic.name}", f"{statistic.title}, district by district"
        many = len(ranked.ranks) > distributions.MANY_DISTRICTS
        caption = statistic.definition
        if many:
            caption += " The lower panel magnifies the upper one by subtracting each rank's median."
        pictures.append(
            gallery.save(distributions.ranked_boxes(ranked, marks), name, title, caption)
        )
        if many and statistic.topic == "elections":
            ranks = distributions.closest_ranks(ranked)
            pictures.append(
                gallery.save(
                    distributions.ranked_boxes(ranked, marks, ranks),
                    f"{name}-closest",
                    f"{statistic.title}, in the closest districts",
                    f"Ranks {ranks[0] + 1} to {ranks[-1] + 1} of the figure above.",
                )
            )
