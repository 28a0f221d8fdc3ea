import pandas as pd
import pytest

from gsmc_cli.files.numbers import parse_numbers
from gsmc_cli.files.opening import ReadOptions
from gsmc_cli.files.read import read_source
from gsmc_cli.maps.adjacency import build_adjacency
from gsmc_cli.maps.examples import iowa_path


def graph_of(path, id_column):
    source = read_source(path, ReadOptions(id=id_column))
    ids = source.units[id_column].astype(str).tolist()
    found = build_adjacency(source.shapes, source.crs, ids)
    pairs = [frozenset((ids[a], ids[b])) for a, b in found.edges]
    return source.units, found, dict(zip(pairs, found.shared_perim, strict=True))


def test_iowa():
    units, found, borders = graph_of(iowa_path(), "id")
    assert (len(units), units["pop"].sum(), len(borders)) == (99, 3_046_355, 222)
    assert found.area.sum() == pytest.approx(145_746e6, rel=1e-3)
    assert found.warnings == []


def test_iowa_agrees_with_a_published_graph(shared_maps):
    units, _, borders = graph_of(iowa_path(), "id")
    graph = read_source(shared_maps / "as-published" / "IA_counties.json")
    ids = graph.units["GEOID10"].astype(str).tolist()
    assert {frozenset((ids[a], ids[b])) for a, b in graph.edges} == borders.keys()
    assert dict(zip(ids, graph.units["TOTPOP"], strict=True)) == dict(units[["id", "pop"]].values)


def edge_table(folder):
    edges = pd.read_csv(folder / "edges.csv.gz", dtype={"a": str, "b": str})
    return {frozenset((a, b)): length for a, b, length in edges.itertuples(index=False)}


def test_pennsylvania_shapes_give_its_edge_table(shared_maps):
    folder = shared_maps / "pennsylvania"
    units, found, borders = graph_of(folder / "shapes.parquet", "id")
    table = pd.read_csv(folder / "units.csv.gz", dtype={"id": str}).set_index("id").loc[units["id"]]
    # The tables are rounded to a centimetre, and to a tenth of a square metre.
    assert borders == pytest.approx(edge_table(folder), abs=0.0051)
    assert found.area == pytest.approx(table["area"].to_numpy(), abs=0.051)
    assert found.boundary_perim == pytest.approx(table["boundary_perim"].to_numpy(), abs=0.0051)


def test_ireland_shapes_give_its_edge_table(shared_maps):
    _, found, borders = graph_of(shared_maps / "ireland" / "ireland-ed.topojson", "cd")
    assert borders.keys() == edge_table(shared_maps / "ireland").keys()
    assert any(warning.startswith("26 units with an invalid shape") for warning in found.warnings)


@pytest.mark.parametrize(
    ("name", "population", "units"),
    [
        ("as-published/CT_precincts.zip", "TOTPOP", 739),
        ("as-published/RI_precincts.zip", "TOTPOP", 419),
        ("as-published/fl25.json", "pop", 25),
        ("as-published/PA_2022_Congress_Official_Proxy.csv", "District", 9178),
        ("arkansas/units.csv.gz", "pop", 2747),
        ("california/units.csv.gz", "pop", 9129),
        ("illinois/units.csv.gz", "pop", 10084),
        ("wisconsin/units.csv.gz", "pop", 7059),
    ],
)
def test_published_files_read_without_remark(shared_maps, name, population, units):
    source = read_source(shared_maps / name)
    assert len(parse_numbers(source.units[population], [""] * units)) == units
    assert source.warnings == []
