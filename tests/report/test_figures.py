import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from gsmc_cli.report.drawing import Drawing, Lines, Raster, Shapes, Words, corners
from PIL import Image

from gsmc_cli.maps.model import Map
from gsmc_cli.report import distributions, frame, plan_maps, seats, style, wording
from gsmc_cli.report.atlas import DENSITY, Atlas
from gsmc_cli.report.plan_maps import Canvas, PlanMap
from tests.report.ensembles import diagnosed

MARKS = style.reference_marks({"enacted": "enacted"})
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


def items(drawing, kind, colour=None):
    return [i for i in drawing.items if isinstance(i, kind) and colour in (None, i.colour)]


def read_axis(labels, coordinate):
    """From a place in the drawing to a value, by the tick labels alone, as a reader would."""
    values = [float(each.text.rstrip("%").replace(",", "").replace("−", "-")) for each in labels]
    return np.poly1d(np.polyfit([getattr(each, coordinate) for each in labels], values, 1))


def test_ranked_boxes_show_and_name_the_plans_district_at_each_rank(many):
    diagnosis, shares, by_district, _ = many
    labels = wording.districts_by_rank(diagnosis, shares, diagnosis.references[0])
    whole = distributions.ranked_boxes(shares, MARKS, {"enacted": labels})
    named = [each.text for each in items(whole, Words, COLOUR) if each.text != "District"]
    assert named == [str(district) for district in by_district.index]

    ranks = distributions.closest_ranks(shares)
    closest = distributions.ranked_boxes(shares, MARKS, {"enacted": labels}, ranks)
    ticks = [each for each in items(closest, Words) if each.text[0].isdigit() and "%" in each.text]
    (dots,) = (s.points.mean(axis=1) for s in items(closest, Shapes, COLOUR) if len(s.points) > 1)
    assert read_axis(ticks, "y")(dots[:, 1]) == pytest.approx(100 * by_district.to_numpy()[ranks])
    names = [each for each in items(closest, Words, COLOUR) if each.text != "District"]
    assert [each.x for each in names] == pytest.approx(dots[:, 0])
    assert [each.text for each in names] == named[ranks[0] : ranks[-1] + 1]
    assert shares.ranks[ranks[0]].median < 0.5 < shares.ranks[ranks[-1]].median


def test_a_histogram_marks_its_reference_where_the_axis_says(many):
    (measure,) = (m for m in many[0].plan_statistics if m.statistic.name == "cut_edges")
    drawing = distributions.histogram(measure, MARKS)
    across = read_axis([each for each in items(drawing, Words) if each.text.isdigit()], "x")
    (bars,) = (s.points for s in items(drawing, Shapes, style.MID) if len(s.points) > 1)
    line = items(drawing, Lines, COLOUR)[-1].points
    assert across(line[0, :, 0]) == pytest.approx(measure.estimate.comparisons[0].value)
    assert across(bars[..., 0].min()) == pytest.approx(measure.estimate.minimum, abs=0.5)
    assert across(bars[..., 0].max()) == pytest.approx(measure.estimate.maximum, abs=0.5)


def test_a_seats_votes_curve_gives_the_plans_seats_at_each_swing(many):
    _, shares, by_district, votes = many
    overall = votes["dem"] / votes.sum()
    drawing = seats.seats_votes(shares, overall, "dem", MARKS, wide=True)
    words = [each for each in items(drawing, Words) if each.text[0].isdigit()]
    vote = read_axis([each for each in words if "%" in each.text], "x")
    won = read_axis([each for each in words if "%" not in each.text], "y")
    (curve,) = items(drawing, Lines, COLOUR)[-1].points
    treads = curve.reshape(-1, 2, 2).mean(axis=1)
    assert len(treads) > 10
    for x, y in treads:
        assert won(y) == pytest.approx(np.sum(by_district + vote(x) / 100 - overall > 0.5))


def canvas_of(shapes, width=style.WIDE, **columns):
    ids = [str(row) for row in range(len(shapes))]
    units = pd.DataFrame({"id": ids, "geometry": shapely.to_wkb(shapes), **columns})
    map = Map(units, np.array([[0, 1], [1, 2]]))
    return Canvas(map, Atlas(map), width, ("county", "Counties") if columns else None)


def colour_at(drawing, x, y):
    """At shares of the way across and up the whole map."""
    image = first_image(drawing)
    return "#" + bytes(image.getpixel((int(x * image.width), int((1 - y) * image.height)))).hex()


def first_image(drawing):
    return next(item.image for item in drawing.items if isinstance(item, Raster)).convert("RGB")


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
    shades = plan_maps.PARTY_SHADES

    def colours(shading):
        return [colour_at(plan.draw(shading), x, 0.2) for x in (0.1, 0.4, 0.6, 0.9)]

    votes = plan_maps.by_vote(np.array([0.5, 0.5, 0.7, np.nan]), "vote")
    assert colours(votes) == [shades[3], shades[3], shades[-1], "#ffffff"]
    change = plan_maps.by_change(np.array([-0.2, 0.02, 0.07, np.nan]), shades, "change")
    assert colours(change) == [shades[0], shades[4], shades[6], "#ffffff"]
    assert plan_maps.by_change(np.array([0.005, -0.009, 0, np.nan]), shades, "") is None
    image = first_image(plan.draw(votes))
    row = np.asarray(image)[image.height // 5]
    county_line = np.flatnonzero((row == (0x73, 0x7D, 0x89)).all(axis=1)) / image.width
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
    drawing = plan.draw(plan_maps.by_vote(np.full(len(names), 0.4), ""))
    assert set(names) <= {each.text for each in items(drawing, Words)}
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


def test_a_drawing_is_valid_svg_and_an_unchanging_pdf_whatever_its_words():
    drawing = Drawing(100, 50)
    drawing.words("<a> & $x^$ 区\x00\ud800", 50, 25)
    drawing.lines([[(0, 0), (9, 9)], [(0, 0), (np.nan, 1)]], "#000000", 1)
    drawing.shapes(corners(1, 1, 5, 5), "#ff0000", 0.5)
    drawing.image(Image.new("P", (4, 2)), (0, 0, 8, 4))
    svg = ElementTree.parse(io.BytesIO(drawing.svg().encode())).getroot()
    assert svg[0].text == "<a> & $x^$ 区\\x00\ufffd"
    assert svg[1].get("d") == "M0 0 9 9"
    assert drawing.pdf().startswith(b"%PDF")
    assert drawing.pdf() == drawing.pdf()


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
    assert list(frame.ticks(limits, scale).values()) == labels


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0.0%"), (1e-5, "under 0.1%"), (0.0431, "4.3%"), (0.99999, "over 99.9%"), (1, "100.0%")],
)
def test_a_share_is_not_rounded_to_none_or_all(share, text):
    assert wording.percent(share) == text
