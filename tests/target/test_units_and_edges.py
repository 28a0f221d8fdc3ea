"""From a spec's files to ids, columns and edges."""

import json

import pytest
import shapely

from gsmc_cli.maps.load import load_map
from tests.target.conftest import column, edge_ids


def squares(*corners, ids="abcdefgh"):
    """GeoJSON of unit squares with these lower left corners; None is a unit with no geometry."""
    features = [
        {
            "type": "Feature",
            "properties": {"name": name, "pop": 1, "area": "large"},
            "geometry": at and shapely.geometry.mapping(shapely.box(*at, at[0] + 1, at[1] + 1)),
        }
        for name, at in zip(ids, corners, strict=False)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def polygon_map(made, *corners, **keys):
    return {"file": made.write("m.geojson", squares(*corners)), "edges": None, "id": "name", **keys}


GRID = [(0, 0), (1, 0), (0, 1), (1, 1)]


def test_ids_and_labels_stay_text(study):
    ids, counties = ["01001", "01003", "10001", "NA"], ["NO", "NO", "NA", "007"]
    map = study(id=ids, county=counties).target().map
    assert (map.ids, column(map, "county")) == (ids, counties)


def test_duplicate_ids_are_refused_with_a_column_that_would_do(study):
    fault = study(id=["01", "02", "01"], code=["x", "y", "z"]).fault()
    assert "01 (2 times)" in fault
    assert "code" in fault


def test_a_blank_id_is_placed_by_its_neighbour(study):
    assert "blank for 1 unit, after y" in study(id=["x", "y", ""]).fault()


def test_ids_that_a_spreadsheet_rounded(study):
    assert "spreadsheet has rounded" in study(id=["4.2001E+10"] * 2).fault()


def test_another_column_called_id_is_kept(study):
    map = study(code=["x", "y"], edges="a,b\nx,y\n").target(map={"id": "CODE"}).map
    assert (map.ids, column(map, "source_id"), column(map, "code")) == (
        ["x", "y"],
        ["a", "b"],
        ["x", "y"],
    )


@pytest.mark.parametrize(("edges", "ids"), [("1,2\n2,3\n", "123"), ("0,1\n1,2\n", "012")])
@pytest.mark.parametrize("header", ["", "from,to\n"])
def test_rows_are_numbered_as_the_edge_table_numbers_them(study, header, edges, ids):
    made = study(pop=[1], edges=header + edges)
    made.write("units.csv", "pop,county\n1,x\n1,x\n1,y\n")
    map = made.target(map={"id": None}).map
    assert (map.ids, map.edges.tolist()) == (list(ids), [[0, 1], [1, 2]])


def test_a_dual_graph_gives_ids_and_edges(study):
    made = study(pop=[1])
    nodes = [{"id": 7, "pop": 1}, {"id": 3, "pop": 1}]
    made.write("g.json", json.dumps({"nodes": nodes, "adjacency": [[{"id": 3}], []]}))
    map = made.target(map={"file": "g.json", "edges": None, "id": None}).map
    assert edge_ids(map) == {("7", "3")}
    assert "one way" in made.warnings[0]


def test_a_grid_needs_no_file(study):
    map = study(pop=[1]).target(map={"file": None, "edges": None, "id": None, "grid": [2, 3]}).map
    assert (len(map), len(map.edges)) == (6, 7)


def test_a_table_needs_edges(study):
    assert "edges: edges.csv" in study(pop=[1, 1]).fault(map={"edges": None})


def test_an_edge_counts_once_and_a_loop_not_at_all(study):
    edges = "u,v,shared_perim\nb,a,2\na,b,2\nc,b,3\nc,b,3\nc,c,9\n"
    map = study(pop=[1, 1, 1], edges=edges).target().map
    assert (map.edges.tolist(), map.shared_perim.tolist()) == ([[0, 1], [1, 2]], [2, 3])


@pytest.mark.parametrize("name", ["Shared_Perim", "shared perim", "SHARED-PERIM"])
def test_the_column_of_lengths_is_found_however_it_is_typed(study, name):
    map = study(pop=[1, 1], edges=f"u,v,{name}\na,b,2\n").target().map
    assert map.shared_perim.tolist() == [2]


def test_an_unknown_id_in_an_edge_is_refused_beside_other_faults(study):
    made = study(pop=[1, 1, 1], edges="u,v\na,b\nb,c\nc,zz\n")
    unknown, other = made.faults(hierarchy="county")
    assert '"zz"' in unknown
    assert "county" in other


def test_lost_leading_zeros_are_matched_with_a_note(study):
    made = study(id=["01001", "01003"], edges="u,v\n1001,1003\n")
    assert made.target().map.edges.tolist() == [[0, 1]]
    assert '"1001" for "01001"' in made.warnings[0]


@pytest.mark.parametrize(("ids", "header"), [("123", "X1,X3"), ("abc", "A,C"), ("abc", "0,1")])
def test_a_header_that_is_like_ids_is_no_edge(study, ids, header):
    made = study(id=list(ids), edges="{3}\n{0},{1}\n{1},{2}\n".format(*ids, header))
    assert made.target().map.edges.tolist() == [[0, 1], [1, 2]]


def test_an_edge_with_one_end(study):
    assert "an end missing, from b" in study(pop=[1, 1], edges="u,v\na,b\nb,\n").fault()


def test_a_column_in_another_case_is_matched_where_only_one_fits(study):
    made = study(County=["x", "y"], vap=[1, 2], VAP=[3, 4])
    map = made.target(hierarchy="COUNTY").map
    assert map.numbers("VAP").tolist() == [3, 4]
    assert '"vap" or "VAP"' in made.fault(
        analysis={"groups": {"g": {"count": "Vap", "total": "pop"}}}
    )


def test_an_unknown_column_gets_the_nearest_names(study):
    assert 'Did you mean "county_name"?' in study(county_name=["x", "y"]).fault(hierarchy="county")


def test_edges_are_added_and_removed_from_lists_and_tables(study):
    made = study(pop=[1, 1, 1, 1])
    edits = {
        "add_edges": made.write("links.csv", "d,a\nc,d\n"),
        "remove_edges": [["c", "b"], ["a", "c"]],
    }
    assert edge_ids(made.target(map=edits).map) == {("a", "b"), ("c", "d"), ("a", "d")}
    assert "no neighbours: a and c" in made.warnings[0]


def test_faulty_edits(study):
    made = study(pop=[1, 1, 1])
    assert '"q"' in made.fault(map={"add_edges": [["a", "q"]]})
    assert "also has b and a" in made.fault(
        map={"add_edges": [["b", "a"]], "remove_edges": [["a", "b"]]}
    )


@pytest.mark.parametrize("island", [[(4, 0.5)], [(4, 0.5), (5, 0.5)]])
def test_an_island_is_refused_with_the_line_that_links_it(study, island):
    made = study(pop=[1])
    keys = polygon_map(made, *GRID, *island)
    fault = made.fault(map=keys)
    assert "the map is in 2 pieces" in fault
    assert f"{len(island)} people: {', '.join('ef'[: len(island)])} (nearest: b" in fault
    links = json.loads(fault.partition("add_edges: ")[2].splitlines()[0])
    map = made.target(map=keys | {"add_edges": links}).map
    assert map.shared_perim[map.edges.tolist().index([1, 4])] == 0


def test_islands_are_linked_by_the_shortest_chain_and_listed(study):
    made = study(x=[0, 1, 2, 10, 11, 14, -3], y=[0] * 7, edges="u,v\na,b\nb,c\n")
    map = made.target(map={"connect_islands": True}).map
    assert edge_ids(map) == {tuple(pair) for pair in ("ab", "bc", "cd", "de", "ef", "ag")}
    assert "added 4 links" in made.warnings[0]
    assert "g to a" in made.warnings[0]


def test_islands_without_coordinates(study):
    made = study(pop=[1, 1, 1], edges="u,v\na,b\n")
    cannot, pieces = made.faults(map={"connect_islands": True})
    assert "neither shapes nor columns" in cannot
    assert '[["c", "NEIGHBOUR"]]' in pieces


def test_a_unit_with_no_geometry_is_refused_unless_dropped(study):
    made = study(pop=[1])
    keys = polygon_map(made, *GRID, None)
    fault = made.fault(map=keys)
    assert "e (population 1)" in fault
    assert 'drop: {column: id, values: ["e"]}' in fault
    assert len(made.target(map=keys | {"drop": {"column": "id", "values": "e"}}).map) == 4


def test_measures_displace_the_files_own_area(study):
    made = study(pop=[1])
    map = made.target(map=polygon_map(made, *GRID)).map
    assert map.numbers("area") == pytest.approx(map.numbers("area")[0], rel=1e-3)
    assert column(map, "source_area") == ["large"] * 4


def test_an_edge_table_overrules_the_shapes_and_takes_their_lengths(study):
    made = study(pop=[1], edges="u,v\na,b\nb,d\nd,c\na,d\n")
    whole = made.target(map=polygon_map(made, *GRID)).map
    map = made.target(map=polygon_map(made, *GRID, edges="edges.csv")).map
    assert edge_ids(map) == {("a", "b"), ("a", "d"), ("b", "d"), ("c", "d")}
    assert map.shared_perim.tolist() == [whole.shared_perim[0], 0, *whole.shared_perim[2:]]
    gained = map.numbers("boundary_perim") - whole.numbers("boundary_perim")
    assert gained == pytest.approx([whole.shared_perim[1], 0, whole.shared_perim[1], 0])


def test_the_border_with_a_unit_left_out_becomes_boundary(study):
    made = study(
        kind=["land", "land", "land", ""],
        zone=["n", "s", "s", "s"],
        boundary_perim=[10, 20, 30, 40],
        edges="u,v,shared_perim\na,b,1\nb,c,2\nc,d,4\n",
    )
    keys = {"keep": {"column": "zone", "values": "s"}, "drop": {"column": "kind", "values": [""]}}
    map, _ = load_map(made.spec(map=keys))
    assert (map.ids, map.edges.tolist(), map.shared_perim.tolist()) == (["b", "c"], [[0, 1]], [2])
    assert map.numbers("boundary_perim").tolist() == [21, 34]


def test_faulty_selections(study):
    made = study(zone=["north", "south"])
    assert 'Did you mean "north"?' in made.fault(
        map={"keep": {"column": "zone", "values": "North"}}
    )
    assert "no unit is left" in made.fault(map={"drop": {"column": "pop", "values": 1}})
