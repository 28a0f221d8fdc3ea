from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_hex

from gsmc_cli.maps.model import Map
from gsmc_cli.report import distributions, plan_maps, seats, style, wording
from gsmc_cli.report.atlas import DENSITY, Atlas
from gsmc_cli.report.gallery import Gallery
from gsmc_cli.report.plan_maps import Canvas, PlanMap
from gsmc_cli.spec.report_section import Report
from tests.report.ensembles import diagnosed

MARKS = style.reference_marks({"enacted": "enacted"}, Report())
SHADES = plan_maps.party_shades(None, None)
COLOUR = MARKS["enacted"].colour


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    analysis = {"reference_plans": {"enacted": "enacted"}, "elections": {"e": ["dem", "rep"]}}
    folder = tmp_path_factory.mktemp("many")
    diagnosis, ensemble = diagnosed(
        folder, rows=70, districts=70, plans=30, shapes=False, analysis=analysis
    )
    votes = ensemble.map.units.groupby("enacted")[["dem", "rep"]].sum()
    (shares,) = (d for d in diagnosis.district_statistics if d.statistic.name == "vote_share_e")
    return diagnosis, shares, (votes["dem"] / votes.sum(axis=1)).sort_values(), votes.sum()


def words(figure, colour=None):
    texts = (text for axes in figure.axes for text in axes.texts)
    return [t for t in texts if colour in (None, t.get_color()) and t.get_text() != "District"]


def marked(figure):
    """The points of each line that is in the plan's colour."""
    lines = (line for axes in figure.axes for line in axes.lines)
    return [line.get_xydata() for line in lines if line.get_color() == COLOUR]


def test_ranked_boxes_show_and_name_the_plans_district_at_each_rank(many):
    diagnosis, shares, by_district, _ = many
    labels = wording.districts_by_rank(diagnosis, shares, diagnosis.references[0])
    whole = distributions.ranked_boxes(shares, MARKS, {"enacted": labels})
    named = [each.get_text() for each in words(whole, COLOUR)]
    assert named == [str(district) for district in by_district.index]

    ranks = distributions.closest_ranks(shares)
    closest = distributions.ranked_boxes(shares, MARKS, {"enacted": labels}, ranks)
    (dots,), names = marked(closest), words(closest, COLOUR)
    assert dots[:, 1] == pytest.approx(by_district.to_numpy()[ranks])
    assert [each.get_position()[0] for each in names] == pytest.approx(dots[:, 0])
    assert [each.get_text() for each in names] == named[ranks[0] : ranks[-1] + 1]
    assert shares.ranks[ranks[0]].median < 0.5 < shares.ranks[ranks[-1]].median


def test_a_histogram_shows_its_own_statistic_and_nothing_of_the_last(many):
    histograms = distributions.Histograms(MARKS)
    for name in ("cut_edges", "seats_won_e", "cut_edges"):
        (measure,) = (m for m in many[0].plan_statistics if m.statistic.name == name)
        estimate, figure = measure.estimate, histograms.whole(measure)
        (line,), (bars,) = marked(figure), figure.axes[0].collections
        corners, value = bars.get_paths()[0].vertices, estimate.comparisons[0].value
        assert line[:, 0] == pytest.approx(value)
        assert corners[:, 0].min() == pytest.approx(estimate.minimum, abs=0.5)
        assert corners[:, 0].max() == pytest.approx(estimate.maximum, abs=0.5)
        assert corners[:, 1].max() == pytest.approx(measure.histogram.weight.max())
        low, high = min(value, estimate.minimum), max(value, estimate.maximum)
        left, right = figure.axes[0].get_xlim()
        assert (
            low - 1 - (high - low) / 10 < left < low <= high < right < high + 1 + (high - low) / 10
        )


def test_a_seats_votes_curve_gives_the_plans_seats_at_each_swing(many):
    _, shares, by_district, votes = many
    overall, fixed = votes["dem"] / votes.sum(), np.array([0.52, 0.9])
    curve, dot = marked(seats.seats_votes(shares, fixed, overall, "dem", MARKS, wide=True))
    every = np.append(by_district, fixed)
    assert len(curve) > 10
    assert dot.tolist() == [[overall, np.sum(every > 0.5)]]
    for vote, won in zip((curve[:-1, 0] + curve[1:, 0]) / 2, curve[:, 1], strict=False):
        assert won == np.sum(every + vote - overall > 0.5)


def canvas_of(shapes, width=style.WIDE, **columns):
    ids = [str(row) for row in range(len(shapes))]
    units = pd.DataFrame({"id": ids, "geometry": shapely.to_wkb(shapes), **columns})
    map = Map(units, np.array([[0, 1], [1, 2]]))
    return Canvas(map, Atlas(map), width, ("county", "Counties") if columns else None)


def colour_at(drawing, x, y):
    """At shares of the way across and up the whole map."""
    image = first_image(drawing)
    return to_hex(image[int((1 - y) * len(image)), int(x * image.shape[1])] / 255)


def first_image(figure):
    return np.asarray(next(image for axes in figure.axes for image in axes.images).get_array())[
        ..., :3
    ]


def test_a_map_shows_enclaves_and_lakes_with_north_up():
    town, lake = shapely.box(1, 1, 3, 3), shapely.box(5, 1, 7, 3)
    canvas = canvas_of([town, shapely.box(0, 0, 8, 4) - town - lake, shapely.box(0, 4, 8, 8)])
    assignment = np.array([1, 2, 3])
    plan = PlanMap(canvas, assignment, "123")
    drawing = plan.draw(plan_maps.by_district(assignment, canvas.edges))
    seen = [colour_at(drawing, x / 8, y / 8) for x, y in [(2, 2), (4, 2), (6, 2), (2, 6), (6, 6)]]
    assert seen[2] == "#ffffff"
    assert seen[3] == seen[4]
    assert len(set(seen)) == 4
    middle = plan.panels[0].labels[0].middle / canvas.whole.size
    assert middle == pytest.approx((0.25, 0.75), abs=0.02)


def test_a_map_is_shaded_by_vote_and_by_change_and_has_county_lines():
    canvas = canvas_of([shapely.box(x, 0, x + 1, 1) for x in range(4)], county=list("abbb"))
    plan = PlanMap(canvas, np.array([1, 1, 2, 0]), "12")
    shades = plan_maps.party_shades("#0000ff", "#f00")
    assert (shades[0], shades[-1]) == ("#ff3f3f", "#3f3fff")

    def colours(shading):
        return [colour_at(plan.draw(shading), x, 0.2) for x in (0.1, 0.4, 0.6, 0.9)]

    votes = plan_maps.by_vote(np.array([0.5, 0.5, 0.7, np.nan]), shades, "vote")
    assert colours(votes) == [shades[3], shades[3], shades[-1], "#ffffff"]
    change = plan_maps.by_change(np.array([-0.2, 0.02, 0.07, np.nan]), shades, "change")
    assert colours(change) == [shades[0], shades[4], shades[6], "#ffffff"]
    assert plan_maps.by_change(np.array([0.005, -0.009, 0, np.nan]), shades, "") is None
    image = first_image(plan.draw(votes))
    row = image[len(image) // 5]
    county_line = np.flatnonzero((row == (0x73, 0x7D, 0x89)).all(axis=1)) / len(row)
    assert county_line[county_line < 0.9] == pytest.approx(np.full(2, 0.25), abs=0.01)


@pytest.mark.parametrize("insets", [True, False])
def test_no_district_goes_unnamed(insets):
    """A city of 25 districts, a town of one, and one that is smaller than a pixel."""
    city = [shapely.box(x, y, x + 1, y + 1) for x in range(20, 25) for y in range(20, 25)]
    small = [*city, shapely.box(150, 70, 151, 71), shapely.box(100, 30, 100.01, 30.01)]
    canvas = canvas_of([shapely.box(0, 0, 200, 100) - shapely.union_all(small), *small])
    names = [f"D{number}" for number in range(len(small) + 1)]
    plan = PlanMap(canvas, np.arange(len(names)) + 1, names, insets)
    assert len(plan.panels) == 1 + insets
    drawing = plan.draw(plan_maps.by_vote(np.full(len(names), 0.4), SHADES, ""))
    assert set(names) <= {each.get_text() for each in words(drawing)}
    for panel in plan.panels:
        boxes = [
            shapely.box(*(each.middle - each.size / 2), *(each.middle + each.size / 2))
            for each in (*panel.labels.values(), *panel.letters)
        ]
        assert shapely.union_all(boxes).area == pytest.approx(sum(box.area for box in boxes))
        for district, label in panel.labels.items():
            x, y = (label.middle if label.target is None else label.target) * DENSITY
            assert district == len(small) or panel.window.units[int(y), int(x)] == district + 1
    speck = plan.panels[0].labels[len(small)].target / canvas.whole.size
    assert speck == pytest.approx((0.5, 0.7), abs=0.01)


def test_a_figure_is_valid_svg_and_an_unchanging_pdf_whatever_its_words(tmp_path):
    with style.settings():
        for copy in range(2):
            gallery, key = (
                Gallery(tmp_path / str(copy)),
                [style.swatch("_<a> & $x^$ 区\x00\ud800", "r")],
            )
            gallery.save(style.sheet(style.HALF, 50, key), ("f",), "")
    assert (
        "_<a> & $x^$ 区\\x00\ufffd" in ElementTree.parse(tmp_path / "0/f.svg").getroot().itertext()
    )
    assert (tmp_path / "0/f.pdf").read_bytes().startswith(b"%PDF")
    for name in ("f.pdf", "f.svg"):
        assert (tmp_path / "0" / name).read_bytes() == (tmp_path / "1" / name).read_bytes()


@pytest.mark.parametrize(
    ("limits", "scale", "labels"),
    [
        ((-0.012, 0.004), "share", ["−1.0%", "−0.5%", "0.0%"]),
        ((0.4, 2.6), "count", ["1", "2"]),
        ((900, 3100), "count", ["1,000", "1,500", "2,000", "2,500", "3,000"]),
        ((0.29, 0.51), "number", ["0.30", "0.35", "0.40", "0.45", "0.50"]),
    ],
)
def test_ticks_are_labelled_with_their_values(limits, scale, labels):
    axes = style.panel(style.sheet(100, 100), 0, 0, 100, 100)
    axes.set_xlim(limits)
    style.scale_axis(axes.xaxis, scale)
    assert [label.get_text() for label in axes.get_xticklabels()] == labels


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0.0%"), (1e-5, "under 0.1%"), (0.0431, "4.3%"), (0.99999, "over 99.9%"), (1, "100.0%")],
)
def test_a_share_is_not_rounded_to_none_or_all(share, text):
    assert wording.percent(share) == text
