"""Tables of neighbours, Census downloads and flawed shapes, as people really have them."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pyproj
import pytest
import shapely

from gsmc_cli.files.read import read_table
from tests.check.squares import (
    CORNERS,
    IDS,
    ROOK,
    SQUARES,
    box,
    check,
    pasted,
    target_of,
    write,
    write_map,
)

pytestmark = [pytest.mark.usefixtures("gsmc"), pytest.mark.exhaustive]

ARCS = [(IDS[a], IDS[b], 1000) for a, b in ROOK] + [(IDS[a], IDS[b], 0) for a, b in CORNERS]
ARCS += [(b, a, length) for a, b, length in ARCS]
NEIGHBOURS = {unit: [b for a, b, length in ARCS if a == unit and length] for unit in IDS}
CENSUS = ("County Name", "County GEOID", "Neighbor Name", "Neighbor GEOID", "Length")


def listed(spell):
    return [("GEOID20", "neighbours"), *((i, spell(near)) for i, near in NEIGHBOURS.items())]


EDGE_TABLES = {
    "census": [CENSUS, *(("A, CT", a, "B, CT", b, n) for a, b, n in [*ARCS, (IDS[0], 36119, 5)])],
    "arcgis": [
        ("OID_", "src_GEOID20", "nbr_GEOID20", "LENGTH", "NODE_COUNT"),
        *((row, *arc, 0) for row, arc in enumerate(ARCS, 1)),
    ],
    "commas": listed(",".join),
    "spaces": listed(" ".join),
    "python": listed(str),
    "reversed": [row[::-1] for row in listed(",".join)],
    "columns": [
        ("id", "nbr1", "nbr2", "nbr3", "nbr4"),
        *([unit, *near, "", ""][:5] for unit, near in NEIGHBOURS.items()),
    ],
}


def table_map(edges):
    return {"file": write("u.csv", [("GEOID20", "pop"), *((i, 100) for i in IDS)]), "edges": edges}


@pytest.mark.parametrize(("separator", "encoding"), [("|", "utf-8"), ("\t", "utf-16")])
@pytest.mark.parametrize("name", EDGE_TABLES)
def test_published_tables_of_neighbours(name, separator, encoding):
    edges = write("e.txt", EDGE_TABLES[name], separator, encoding)
    assert target_of(map=table_map(edges)).map.edges.tolist() == sorted(map(list, ROOK))


def test_what_an_edge_table_loses_is_said(gsmc):
    found = check(gsmc, map=table_map(write("e.txt", EDGE_TABLES["census"], "|")))
    for expected in ("County GEOID, Neighbor GEOID", "18 edges", "length 0", "ignored: 36119"):
        assert expected in found["warnings"]


def test_ids_that_lost_their_zeros_in_a_wide_table_are_matched(gsmc):
    rows = [("A", int(a), "B", int(b), n) for a, b, n in ARCS]
    edges = write("e.csv", [CENSUS, *rows])
    assert check(gsmc, map=table_map(edges))["edges"] == 24


def test_a_graph_from_daves_redistricting(gsmc):
    graph = {unit: [*near, "OUT_OF_STATE"] for unit, near in NEIGHBOURS.items()}
    Path("g.json").write_text(json.dumps(graph | {"OUT_OF_STATE": IDS}))
    assert check(gsmc, map=table_map("g.json"))["edges"] == 24


def test_no_column_of_ids_is_ignored_in_silence(gsmc):
    rows = [(IDS[i], IDS[i + 1], IDS[i + 4] if i < 12 else "") for i in range(15)]
    edges = write("e.csv", [("unit", "next", "above"), *rows])
    assert "also stand in above" in check(gsmc, map=table_map(edges))["warnings"]
    named = {"file": edges, "columns": ["unit", "next", "above"]}
    assert check(gsmc, map=table_map(named))["edges"] == 27


def test_a_table_for_a_larger_area(gsmc):
    edges = write("e.csv", [("a", "b"), *(arc[:2] for arc in ARCS if arc[2]), (IDS[0], "far")])
    assert "ignore_unknown: true" in check(gsmc, 2, map=table_map(edges))["errors"]
    assert check(gsmc, map=table_map({"file": edges, "ignore_unknown": True}))["edges"] == 24


def test_a_link_with_no_shared_border_stays_and_is_said(gsmc):
    found = check(gsmc, map=table_map(write("e.csv", [("a", "b", "shared_perim"), *ARCS])))
    assert found["edges"] == 42
    assert "18 edges with a `shared_perim` of 0" in found["warnings"]


def test_census_downloads_are_joined(gsmc):
    rows = [(f"7000000US{unit}", 7) for unit in IDS]
    write("p1.csv", [("GEO_ID", "P1"), ("Geography", "!!Total:"), *rows])
    Path("api.json").write_text(json.dumps([["GEO_ID", "P1"], *rows]))
    parts = [["7", unit[:2], unit[2:5], unit[5:]] for unit in IDS]
    Path("parts.json").write_text(json.dumps([["P1", "state", "county", "vtd"], *parts]))
    for name, note in (("p1.csv", "7000000US"), ("api.json", "7000000US"), ("parts.json", "GEOID")):
        keys = {"map": {"join": {"file": name}}, "population": {"column": "P1", "tolerance": 0}}
        found = check(gsmc, **keys)
        assert found["population"] == 112
        assert note in found["warnings"]
        assert "lacks" not in found["warnings"]


def test_an_id_that_looks_like_a_prefix_is_left_alone(gsmc):
    ids = ["01", *IDS[1:15], "1719500US01"]
    write_map(GEOID20=ids)
    write("j.csv", [("GEOID20", "v"), (ids[15], 1)])
    map = target_of(map={"join": {"file": "j.csv"}}).map
    assert map.labels("v")[0].tolist() == [-1] * 15 + [0]


def test_the_sheet_that_holds_data_is_suggested(gsmc):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    for _ in range(30):
        book.active.append(["These figures come from the census."])
    sheet = book.create_sheet("Data")
    for row in [("GEOID20", "v"), *((unit, 1) for unit in IDS)]:
        sheet.append(row)
    book.save("b.xlsx")
    assert pasted(check(gsmc, 2, map={"join": {"file": "b.xlsx"}})["errors"]) == {"layer": "Data"}


def test_a_graph_in_degrees_is_warned_of(tmp_path):
    nodes = [{"id": n, "area": 1e-4, "boundary_perim": 0.03} for n in (0, 1)]
    links = [{"source": 0, "target": 1, "shared_perim": 0.01}]
    for code, warned in ((4269, True), (26915, False)):
        graph = {"graph": [["crs", pyproj.CRS(code).to_json()]], "nodes": nodes, "links": links}
        Path("g.json").write_text(json.dumps(graph))
        warnings = []
        read_table("g.json", warnings=warnings)
        assert any("degrees" in warning for warning in warnings) == warned


def test_a_narrow_gap_is_listed_until_it_is_settled(gsmc):
    write_map([box(0, 0, 0.9995, 1), *SQUARES[1:]])
    found = check(gsmc)
    line = pasted(found["warnings"])
    assert (found["edges"], line) == (23, {"add_edges": [IDS[:2]]})
    assert not check(gsmc, map=line)["warnings"]
    assert "likely" not in check(gsmc, map={"remove_edges": [IDS[:2]]})["warnings"]


def test_a_removed_edge_is_never_restored_or_suggested(gsmc):
    removed = [[IDS[0], IDS[1]], [IDS[4], IDS[0]]]
    assert (
        f'add_edges: [["{IDS[0]}", "{IDS[5]}"]]'
        in check(gsmc, 2, map={"remove_edges": removed})["errors"]
    )
    edges = target_of(map={"remove_edges": removed, "connect_islands": True}).map.edges
    assert edges[edges[:, 0] == 0].tolist() == [[0, 5]]
    every = {"remove_edges": [[IDS[0], unit] for unit in IDS[1:]], "connect_islands": True}
    assert "lists every link" in check(gsmc, 2, map=every)["errors"]


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_repair_and_a_missing_coordinate_system_are_said(gsmc):
    corners = np.array(SQUARES[0].exterior.coords)
    write_map([shapely.Polygon(corners[[0, 1, 3, 2]]), *SQUARES[1:]], crs=None)
    warnings = check(gsmc)["warnings"]
    assert "self-intersection at 500500 4500500; its area goes from 0 to 500,000" in warnings
    assert "declares no coordinate system" in warnings
