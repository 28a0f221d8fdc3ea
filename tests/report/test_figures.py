import numpy as np
import pandas as pd
import pytest
import shapely

from gsmc_cli.maps.model import Map
from gsmc_cli.report import distributions, frame, style, wording
from gsmc_cli.report.plan_maps import Canvas
from tests.report.ensembles import diagnosed


@pytest.fixture(scope="module")
def diagnosis(tmp_path_factory):
    analysis = {"reference_plans": {"enacted": "enacted"}, "elections": {"e": ["dem", "rep"]}}
    folder = tmp_path_factory.mktemp("many")
    return diagnosed(folder, rows=70, districts=70, plans=30, shapes=False, analysis=analysis)[0]


def test_ranked_boxes_mark_the_reference_at_each_rank(diagnosis):
    (shares,) = (d for d in diagnosis.district_statistics if d.statistic.topic == "elections")
    values = np.array([rank.comparisons[0].value for rank in shares.ranks])
    medians = np.array([rank.median for rank in shares.ranks])
    marks = style.reference_marks(["enacted"])

    def dots(axes):
        (line,) = (line for line in axes.lines if line.get_marker() == marks["enacted"].marker)
        return line.get_xydata().T

    whole, centred = distributions.ranked_boxes(shares, marks).axes
    assert dots(whole) == pytest.approx(np.array([np.arange(1, 71), values]))
    assert dots(centred)[1] == pytest.approx(values - medians)
    ranks = distributions.closest_ranks(shares)
    (closest,) = distributions.ranked_boxes(shares, marks, ranks).axes
    assert dots(closest) == pytest.approx(dots(whole)[:, ranks])
    assert medians[ranks[0]] < 0.5 < medians[ranks[-1]]


def test_a_histogram_reaches_its_reference(diagnosis):
    for measure in diagnosis.plan_statistics:
        (axes,) = distributions.histogram(measure, style.reference_marks(["enacted"])).axes
        low, high = axes.get_xlim()
        value = measure.estimate.comparisons[0].value
        assert axes.lines[0].get_xdata()[0] == value
        assert low < min(value, measure.estimate.minimum)
        assert high > max(value, measure.estimate.maximum)


def test_a_map_shows_enclaves_and_lakes_with_north_up():
    town, lake = shapely.box(1, 1, 3, 3), shapely.box(5, 1, 7, 3)
    shapes = [town, shapely.box(0, 0, 8, 4) - town - lake, shapely.box(0, 4, 8, 8)]
    units = pd.DataFrame({"id": list("abc"), "geometry": shapely.to_wkb(shapes)})
    figure = Canvas(Map(units, np.array([[0, 1], [1, 2]])), 3).draw(np.array([1, 2, 3]), "123")
    pixels = figure.axes[0].images[0].get_array()

    def colour(x, y):
        return tuple(pixels[int((1 - y / 8) * len(pixels)), int(x / 8 * len(pixels))].tolist())

    assert colour(6, 2) == (255, 255, 255)
    assert colour(2, 6) == colour(6, 6)
    assert len({colour(2, 2), colour(4, 2), colour(6, 2), colour(4, 6)}) == 4
    labels = {text.get_text(): text.get_position() for text in figure.axes[0].texts}
    assert labels["1"] == pytest.approx((0.25, 0.75), abs=0.02)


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
