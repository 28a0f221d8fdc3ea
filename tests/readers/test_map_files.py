"""One small map in every format."""

import gzip
import json
import socket
import struct
import zipfile

import geopandas
import networkx
import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from gsmc_cli.errors import InputError
from gsmc_cli.files import opening
from gsmc_cli.files.opening import ReadOptions
from gsmc_cli.files.read import read_source
from gsmc_cli.maps.adjacency import build_adjacency

IDS = ["01001", "01003", "NA"]
NAMES = ["Doña Ana", "NO", "Lee"]


def three_squares(crs="EPSG:26915"):
    squares = [shapely.box(x, 0, x + 1, 1) for x in range(3)]
    columns = {"GEOID": IDS, "name": NAMES, "pop": [1.0, 1234, 0.5]}
    return geopandas.GeoDataFrame(columns, geometry=squares, crs=crs)


def assert_three_squares(source):
    units = source.units.to_dict("list")
    assert units == {"GEOID": IDS, "name": NAMES, "pop": [1, 1234, 0.5]}
    found = build_adjacency(source.shapes, source.crs, IDS)
    assert found.edges.tolist() == [[0, 1], [1, 2]]
    assert found.area.tolist() == [1, 1, 1]
    assert source.warnings == found.warnings == []


def json_file(tmp_path, data):
    path = tmp_path / "map.json"
    path.write_text(json.dumps(data))
    return path


def zip_of(tmp_path, *stems, extra=()):
    three_squares().to_file(tmp_path / "m.shp")
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        for stem in stems:
            for ending in opening.SHAPEFILE_PARTS:
                archive.write(tmp_path / f"m{ending}", stem + ending.upper())
        for name in extra:
            archive.writestr(name, "x")
    return tmp_path / "m.zip"


@pytest.mark.parametrize("name", ["m.shp", "m.gpkg", "m.geojson", "a 'b'!c.shp"])
def test_gis_formats(tmp_path, name):
    wanted = tmp_path / name
    three_squares().to_file(wanted.with_stem("m"))
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_stem(wanted.stem))
    source = read_source(wanted)
    assert_three_squares(source)
    assert pyproj.CRS(source.crs).to_epsg() == 26915


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
@pytest.mark.parametrize("crs", ["EPSG:26915", None])
def test_geoparquet(tmp_path, encoding, crs):
    three_squares(crs).to_parquet(tmp_path / "m.parquet", geometry_encoding=encoding)
    source = read_source(tmp_path / "m.parquet")
    assert_three_squares(source)
    assert (source.crs is None) == (crs is None)


def test_gzipped_geojson(tmp_path):
    path = tmp_path / "m.geojson.gz"
    path.write_bytes(gzip.compress(three_squares().to_json(drop_id=True).encode()))
    assert_three_squares(read_source(path))


def test_a_zip_with_a_subfolder_and_clutter(tmp_path):
    clutter = ["__MACOSX/maps/._vtd.shp", "maps/._vtd.shp", "maps/codebook.csv"]
    assert_three_squares(read_source(zip_of(tmp_path, "maps/vtd", extra=clutter)))


def test_a_zip_of_several_maps_needs_a_layer(tmp_path):
    path = zip_of(tmp_path, "blocks", "maps/vtd")
    with pytest.raises(InputError, match=r"(?s)blocks.SHP, maps/vtd.SHP.*layer: "):
        read_source(path)
    assert_three_squares(read_source(path, ReadOptions(layer="vtd")))


def test_a_geopackage_of_several_maps_needs_a_layer(tmp_path):
    path = tmp_path / "m.gpkg"
    three_squares().to_file(path, layer="vtd")
    three_squares().centroid.to_file(path, layer="labels")
    assert_three_squares(read_source(path))
    three_squares().head(1).to_file(path, layer="blocks")
    with pytest.raises(InputError, match=r"(?s)2 layers: vtd, blocks.*layer: "):
        read_source(path)
    assert_three_squares(read_source(path, ReadOptions(layer="vtd")))


def test_a_geopackage_with_arcs_and_its_own_key(tmp_path):
    def header(kind, count):
        return struct.pack("<BII", 1, kind, count)

    # A curve polygon whose ring is a circle of radius 1.
    circle = header(10, 1) + header(8, 3) + struct.pack("<6d", 0, 0, 2, 0, 0, 0)
    pyogrio.raw.write(
        tmp_path / "m.gpkg",
        np.array([circle], dtype=object),
        [np.array([42])],
        ["unit"],
        geometry_type="Unknown",
        crs="EPSG:26915",
        layer_options={"FID": "unit"},
    )
    source = read_source(tmp_path / "m.gpkg")
    assert source.units.to_dict("list") == {"unit": [42]}
    assert build_adjacency(source.shapes, None, ["42"]).area == pytest.approx([np.pi], rel=0.01)


def test_a_layer_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no layer `blocks`\. It has: vtd"):
        read_source(zip_of(tmp_path, "vtd"), ReadOptions(layer="blocks"))


@pytest.mark.parametrize(("encoding", "cpg"), [("utf-8", None), ("cp1252", "ANSI 1252")])
def test_a_shapefile_keeps_its_accents(tmp_path, encoding, cpg):
    three_squares().to_file(tmp_path / "m.shp", encoding=encoding)
    (tmp_path / "m.cpg").unlink()
    if cpg:
        (tmp_path / "m.cpg").write_text(cpg)
    assert_three_squares(read_source(tmp_path / "m.shp"))


def test_a_shapefile_that_lacks_a_part(tmp_path):
    three_squares().to_file(tmp_path / "m.shp")
    (tmp_path / "m.dbf").unlink()
    with pytest.raises(InputError, match=r"no \.dbf file beside it"):
        read_source(tmp_path / "m.shp")


@pytest.mark.parametrize("part", ["m.shp", "m.dbf", "m.shx", "m.gpkg"])
def test_a_file_cut_short_is_refused(tmp_path, part):
    path = tmp_path / ("m.gpkg" if part == "m.gpkg" else "m.shp")
    three_squares().to_file(path)
    content = (tmp_path / part).read_bytes()
    (tmp_path / part).write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(InputError, match="damaged"):
        read_source(path)


def test_nested_properties_have_dotted_names(tmp_path):
    data = json.loads(three_squares().to_json())
    for feature, total in zip(data["features"], (5, 6, 7), strict=True):
        feature["properties"] = {"datasets": {"CENSUS": {"Total": total}}}
    units = read_source(json_file(tmp_path, data)).units
    assert units.to_dict("list") == {"id": ["0", "1", "2"], "datasets.CENSUS.Total": [5, 6, 7]}


def test_geojson_is_in_degrees_unless_it_cannot_be(tmp_path):
    def crs_at(x, y):
        text = three_squares(None).translate(x, y).to_json()
        return read_source(json_file(tmp_path, json.loads(text))).crs

    assert pyproj.CRS(crs_at(-93, 42)).is_geographic
    assert crs_at(0, 0) is crs_at(500_000, 4_000_000) is None


def test_topojson(tmp_path):
    shared, left, right = [[2, 0], [0, 2]], [[2, 2], [-2, 0], [0, -2], [2, 0]], [[2, 0], [2, 0]]
    units = [
        {"type": "Polygon", "arcs": [[0, 1]], "id": "01"},
        {"type": "MultiPolygon", "arcs": [[[2, -1]]], "id": "02"},
        {"type": None, "id": "03"},
    ]
    topology = {
        "type": "Topology",
        "transform": {"scale": [0.5, 1], "translate": [10, 20]},
        "arcs": [shared, left, [*right, [0, 2], [-2, 0]]],
        "objects": {
            "units": {"type": "GeometryCollection", "geometries": units},
            "outline": {"type": "Polygon", "arcs": [[1, 2]]},
        },
    }
    path = json_file(tmp_path, topology)
    with pytest.raises(InputError, match="2 layers: units, outline"):
        read_source(path)
    source = read_source(path, ReadOptions(layer="units"))
    one, two, none = shapely.from_wkb(source.shapes)
    assert source.units["id"].tolist() == ["01", "02", "03"]
    assert one.equals(shapely.box(10, 20, 11, 22))
    assert two.equals(shapely.box(11, 20, 12, 22))
    assert none is None


@pytest.mark.parametrize(
    "write",
    [
        networkx.adjacency_data,
        lambda graph: networkx.node_link_data(graph, edges="links"),
        lambda graph: networkx.node_link_data(graph, edges="edges"),
    ],
)
def test_dual_graphs(tmp_path, write):
    graph = networkx.MultiGraph()
    graph.add_nodes_from([("01001", {"boundary_perim": 3.5}), "NA", 7], pop=2)
    graph.add_weighted_edges_from(
        [(7, "NA", 2.5), ("NA", 7, 2.5), (7, 7, 9), ("NA", "01001", 1)], weight="shared_perim"
    )
    source = read_source(json_file(tmp_path, write(graph)))
    assert source.units["id"].tolist() == ["01001", "NA", "7"]
    assert source.units["boundary_perim"].tolist() == [3.5, 0, 0]
    assert source.edges.tolist() == [[0, 1], [1, 2]]
    assert source.shared_perim.tolist() == [1, 2.5]
    assert source.warnings == []


def test_a_one_way_entry_is_an_edge_and_is_reported(tmp_path):
    nodes = [{"id": 0, "GEOID": "01001"}, {"id": 1, "GEOID": "01003"}]
    path = json_file(tmp_path, {"nodes": nodes, "adjacency": [[], [{"id": 0}]]})
    source = read_source(path, ReadOptions(id="GEOID"))
    assert source.edges.tolist() == [[0, 1]]
    assert "01003 to 01001" in source.warnings[0]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"nodes": [{"id": "a"}], "adjacency": [[{"id": "z"}]]}, "not among its nodes: z"),
        ({"nodes": [{"id": 1}, {"id": "1"}], "links": []}, "same id: 1"),
        ({"nodes": [{"id": 1}], "adjacency": []}, "1 node but 0 adjacency lists"),
        ({"nodes": [{"pop": 1}], "links": []}, "lacks 'id'"),
        ({"type": "FeatureCollection", "features": []}, "no units"),
        ({"type": "FeatureCollection", "features": [3]}, "not a well-formed map"),
        ({"type": "Feature"}, "not a GeoJSON FeatureCollection"),
    ],
)
def test_malformed_json_is_refused(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read_source(json_file(tmp_path, data))


def test_endless_nesting_is_refused(tmp_path):
    (tmp_path / "m.json").write_text('{"a":' * 100_000)
    with pytest.raises(InputError, match="nested too deeply"):
        read_source(tmp_path / "m.json")


@pytest.mark.parametrize("limit", ["MOST_UNPACKED_BYTES", "ANY_RATIO_BYTES"])
def test_an_archive_past_a_limit_is_refused(tmp_path, monkeypatch, limit):
    table = b"id,pop\n" + b"\n" * 500_000 + b"a,1\n"
    (tmp_path / "t.gz").write_bytes(gzip.compress(table))
    with zipfile.ZipFile(tmp_path / "t.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", table)
    monkeypatch.setattr(opening, limit, 100_000)
    for name in ("t.gz", "t.zip"):
        with pytest.raises(InputError, match="more than the limit"):
            read_source(tmp_path / name)


@pytest.fixture
def own_server(monkeypatch):
    """The URL of a socket of this test's, which must never be connected to."""
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        yield f"http://127.0.0.1:{server.getsockname()[1]}/map.geojson"
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_url_is_not_fetched(own_server):
    for path in (own_server, f"/vsicurl/{own_server}"):
        with pytest.raises(InputError, match="not a local file"):
            read_source(path)


@pytest.mark.parametrize("name", ["m.vrt", "m.shp", "m.gpkg"])
def test_a_file_that_points_elsewhere_is_not_followed(tmp_path, own_server, name):
    layer = f'<OGRVRTLayer name="m"><SrcDataSource>{own_server}</SrcDataSource></OGRVRTLayer>'
    (tmp_path / name).write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    with zipfile.ZipFile(tmp_path / "m.zip", "w") as archive:
        archive.write(tmp_path / name, "m.shp")
    for path in (tmp_path / name, tmp_path / "m.zip"):
        with pytest.raises(InputError, match="XML"):
            read_source(path)


@pytest.mark.parametrize(("kind", "key"), [("link", "href"), ("name", "name")])
def test_a_link_to_a_coordinate_system_is_not_followed(tmp_path, own_server, kind, key):
    data = json.loads(three_squares().to_json())
    data["crs"] = {"type": kind, "properties": {key: own_server}}
    source = read_source(json_file(tmp_path, data))
    assert source.crs is None
    assert "coordinate system" in source.warnings[0]
