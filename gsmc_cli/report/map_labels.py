"""Naming every district of a map: in place, in an inset, or at the end of a pointer.

A district with room is named in place. Where several without room lie together, as in a city, an
inset enlarges them. Each one that is left gets a pointer to a name nearby.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from string import ascii_uppercase

import numpy as np

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.report.atlas import DENSITY, Atlas, Window, borders
from gsmc_cli.report.style import text_width

# In points.
INSET = np.array([162.0, 140.0])
_LETTER = np.array([8.0, 8.0])
_MOST_INSETS = 6
# Fewer districts than this, without room, are better served by pointers.
_CROWD = 2
# Districts are measured on every this many pixels.
_COARSE = 4


@dataclass(frozen=True, eq=False)
class Label:
    text: str
    # In points: its middle, its width and height, and the place in its district to which it points.
    middle: Floats
    size: Floats
    target: Floats | None = None


@dataclass(eq=False)
class Panel:
    """The whole map or an inset, with the labels that it shows, by district from 0."""

    window: Window
    type_size: float
    labels: dict[int, Label] = field(default_factory=dict)
    # For each district seen, the place that lies deepest within it.
    poles: dict[int, Floats] = field(default_factory=dict)
    # On the whole map: the corner and the size of each inset, and its letter.
    outlines: list[tuple[Floats, Floats]] = field(default_factory=list)
    letters: list[Label] = field(default_factory=list)

    def name_in_place(self, assignment: Ints, names: Sequence[str]) -> None:
        districts = self.window.paint(assignment)[::_COARSE, ::_COARSE]
        for district, pole, room in _poles(districts):
            self.poles[district] = pole
            label = Label(names[district], pole, self._size(names[district]))
            # Where there are few districts, a label should leave most of each one in view.
            if room >= 1.5 * self.type_size - 5.5 and self._free(pole[np.newaxis], label.size)[0]:
                self.labels[district] = label

    def name_by_pointer(self, district: int, name: str, target: Floats, others: Floats) -> None:
        """In the nearest free place that hides none of the `others` that are pointed to."""
        size = self._size(name)
        angles = np.arange(16) * np.pi / 8
        around = np.column_stack([np.cos(angles), np.sin(angles)])
        reaches = size / 2 + np.arange(5, 150, 3)[:, np.newaxis, np.newaxis]
        places = (target + around * reaches).reshape(-1, 2)
        hiding = (np.abs(places[:, np.newaxis] - others) < size / 2 + 2).all(axis=2).any(axis=1)
        best = np.argmax(self._free(places, size) & ~hiding)
        self.labels[district] = Label(name, places[best], size, target)

    def mark_inset(self, inset: "Panel") -> None:
        """Outline the inset, which takes over the labels within it and under its letter."""
        corner = self.window.locate(inset.window.origin)
        size = inset.window.size * self.window.scale / inset.window.scale
        letter = Label(ascii_uppercase[len(self.letters)], corner + _LETTER / 2, _LETTER)
        self.outlines.append((corner, size))
        self.letters.append(letter)
        for district, label in list(self.labels.items()):
            within = np.all(np.abs(label.middle - corner - size / 2) < size / 2)
            hidden = np.all(np.abs(label.middle - letter.middle) < (label.size + letter.size) / 2)
            if hidden or (within and district in inset.labels):
                del self.labels[district]

    def _size(self, text: str) -> Floats:
        return np.array([text_width(text, self.type_size) + 1, self.type_size + 1])

    def _free(self, places: Floats, size: Floats) -> Bools:
        """Whether a label in each place would lie within the panel, and clear of the others."""
        free = ((places >= size / 2) & (places <= self.window.size - size / 2)).all(axis=1)
        if taken := [*self.labels.values(), *self.letters]:
            middles = np.array([label.middle for label in taken])
            sizes = np.array([label.size for label in taken])
            apart = np.abs(places[:, np.newaxis] - middles) >= (size + sizes) / 2 + 0.5
            free &= np.asarray(apart.any(axis=2)).all(axis=1)
        return np.asarray(free)


def label_districts(
    atlas: Atlas, whole: Window, assignment: Ints, names: Sequence[str], insets: bool
) -> list[Panel]:
    """The whole map, then its insets. `assignment` numbers districts from 1, with 0 for none."""
    type_size = 9.0 if len(names) <= 10 else 7.5 if len(names) <= 40 else 6.0
    panels = [Panel(whole, type_size)]
    panels[0].name_in_place(assignment, names)
    widths = np.sqrt(np.bincount(assignment, atlas.areas, minlength=len(names) + 1)[1:])
    # A district may be too small for a single pixel, so each is found by its largest unit.
    by_area = np.argsort(atlas.areas)
    places = np.zeros((len(names) + 1, 2))
    places[assignment[by_area]] = atlas.centres[by_area]
    places = places[1:]

    unnamed = _unnamed(panels, len(names))
    while insets and len(panels) <= _MOST_INSETS and len(unnamed) >= _CROWD:
        centre, scale, crowd = _best_inset(places[unnamed], widths[unnamed], whole.scale, type_size)
        if crowd < _CROWD:
            break
        # Its outline stays on the whole map.
        margin = np.minimum(INSET / scale, whole.size / whole.scale) / 2
        far = whole.origin + whole.size / whole.scale
        centre = np.clip(centre, whole.origin + margin, far - margin)
        inset = Panel(atlas.window(centre, scale, INSET), type_size)
        inset.name_in_place(assignment, names)
        if inset.labels.keys().isdisjoint(unnamed.tolist()):
            break
        panels[0].mark_inset(inset)
        panels.append(inset)
        unnamed = _unnamed(panels, len(names))

    pointed: dict[Panel, dict[int, Floats]] = {}
    for district in unnamed.tolist():
        seen = [panel for panel in panels[1:] if district in panel.poles]
        panel = max(seen, key=lambda each: each.window.scale, default=panels[0])
        target = panel.poles.get(district, panel.window.locate(places[district]))
        pointed.setdefault(panel, {})[district] = target
    for panel, targets in pointed.items():
        others = np.array(list(targets.values()))
        for district, target in targets.items():
            panel.name_by_pointer(district, names[district], target, others)
    return panels


def _unnamed(panels: Sequence[Panel], districts: int) -> Ints:
    named = [district for panel in panels for district in panel.labels]
    return np.setdiff1d(np.arange(districts), named)


def _best_inset(
    places: Floats, widths: Floats, least_scale: float, type_size: float
) -> tuple[Floats, float, int]:
    """The centre and the largest scale at which most districts gain room, and how many do.

    `places` and `widths` are on the plane. A district has room at three times the type's size.
    """
    best = places[0], least_scale, 0
    for scale in least_scale * 2 ** np.arange(1, 7, 0.25):
        reach = np.abs(places[:, np.newaxis] - places) + widths[:, np.newaxis] / 2
        near = (reach * scale < INSET / 2).all(axis=2)
        helped = near & (widths * scale >= 3 * type_size)
        if (crowd := int(helped.sum(axis=1).max())) >= max(best[2], 1):
            members = places[helped[helped.sum(axis=1).argmax()]]
            best = (members.min(axis=0) + members.max(axis=0)) / 2, float(scale), crowd
    return best


def _poles(districts: Ints) -> list[tuple[int, Floats, float]]:
    """Each district from 0, the point deepest within it, and that depth, with the deepest first."""
    padded = np.pad(districts, 1)
    inside = (padded > 0) & ~borders(padded, 2)
    depth = np.zeros(padded.shape, dtype=np.int16)
    while inside.any():
        depth += inside
        inside &= ~borders(inside, 2)
    rows, columns = np.nonzero(padded)
    district, depth = padded[rows, columns], depth[rows, columns]
    count = np.maximum(np.bincount(district), 1)
    middle_row, middle_column = (np.bincount(district, each) / count for each in (rows, columns))
    # Among points about as deep, take the one nearest to the middle.
    merit = depth - 0.05 * np.hypot(rows - middle_row[district], columns - middle_column[district])
    highest = np.full(len(count), -np.inf)
    np.maximum.at(highest, district, merit)
    tops = np.flatnonzero(merit == highest[district])
    tops = tops[np.unique(district[tops], return_index=True)[1]]
    step = _COARSE / DENSITY
    return [
        (
            int(district[i]) - 1,
            step * (np.array([columns[i], rows[i]]) - 1.0),
            step * (depth[i] + 1),
        )
        for i in tops[np.argsort(-depth[tops], kind="stable")]
    ]
