"""No file makes gsmc unpack without bound, or reach the network."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely
import yaml

from gsmc_cli.errors import InputError
from gsmc_cli.files import opening, parquet
from gsmc_cli.files.read import read_source

ROWS = 4000
REPEATED = pa.DictionaryArray.from_arrays(np.zeros(ROWS, np.int32), ["x" * 1000])
DELTA = {"use_dictionary": False, "column_encoding": {"c": "DELTA_BYTE_ARRAY"}}


def test_a_small_parquet_file_of_400_megabytes_of_text(tmp_path):
    text = pa.DictionaryArray.from_arrays(np.zeros(ROWS, np.int32), ["x" * 100_000])
    pq.write_table(pa.table({"c": text}), tmp_path / "t.parquet")
    assert (tmp_path / "t.parquet").stat().st_size < 12_000
    with pytest.raises(InputError, match="250 times"):
        read_source(tmp_path / "t.parquet")


@pytest.mark.parametrize(
    ("column", "options"),
    [
        (REPEATED.cast(pa.string()), {}),
        (REPEATED.cast(pa.string()), DELTA),
        (pa.ListArray.from_arrays([0, ROWS], REPEATED.cast(pa.string())), {}),
        (pa.StructArray.from_arrays([REPEATED.cast(pa.large_string())], ["inner"]), {}),
        (pa.array(np.zeros(500_000, np.int64)), {}),
    ],
    ids=["text", "delta", "list", "struct", "numbers"],
)
def test_repeated_values_count_each_time(tmp_path, monkeypatch, column, options):
    pq.write_table(pa.table({"c": column}), tmp_path / "t.parquet", **options)
    assert len(read_source(tmp_path / "t.parquet").units) == len(column)
    for module in (opening, parquet):
        monkeypatch.setattr(module, "ANY_RATIO_BYTES", 1_000_000)
    with pytest.raises(InputError, match="250 times"):
        read_source(tmp_path / "t.parquet")


def two_squares(crs):
    shapes = [shapely.box(5e5 + x, 46e5, 501e3 + x, 4601e3) for x in (0, 1000)]
    return gpd.GeoDataFrame({"id": ["a", "b"], "pop": 1}, geometry=shapes, crs=crs)


def test_a_geopackage_that_would_project_as_it_is_read(tmp_path):
    two_squares(26915).to_file(tmp_path / "m.gpkg", layer="units")
    with closing(sqlite3.connect(tmp_path / "m.gpkg")) as database:
        database.execute("CREATE VIEW transformed AS SELECT * FROM units")
        assert len(read_source(tmp_path / "m.gpkg").units) == 2
        database.execute("CREATE VIEW moved AS SELECT ST_Transform(geom, 4326) FROM units")
    with pytest.raises(InputError, match="view, moved"):
        read_source(tmp_path / "m.gpkg")


# Checks some specs, pauses, and then uses PROJ's network for itself.
PROGRAM = """
import sys
import pyproj
from gsmc_cli.cli.app import app

for spec in sys.argv[1:]:
    assert not app(["check", spec, "--plot", spec + ".png"], standalone_mode=False), spec
print("checked", flush=True)
sys.stdin.read()
pyproj.Transformer.from_crs(26915, 4326).transform(500_000, 4_600_000)
"""


@pytest.mark.system
def test_no_coordinate_system_makes_a_map_or_plan_fetch_a_grid(tmp_path, grid_server):
    grid = f"{grid_server.url}/shift.tif"
    shifted = f"+proj=utm +zone=15 +ellps=GRS80 +nadgrids={grid} +type=crs"
    squares = two_squares(26915)
    for name, declared in {
        "nad83.shp": "EPSG:26915",
        "shifted.shp": shifted,
        "mercator.shp": f"+proj=merc +ellps=GRS80 +nadgrids={grid} +type=crs",
        "pipeline.shp": f"+proj=pipeline +step +proj=hgridshift +grids={grid}",
        "mesh.shp": f"+proj=tinshift +file={grid}",
    }.items():
        squares.to_file(tmp_path / name)
        (tmp_path / name).with_suffix(".prj").write_text(declared)
    squares.to_file(tmp_path / "shifted.gpkg")
    with closing(sqlite3.connect(tmp_path / "shifted.gpkg")) as database, database:
        database.execute(
            "UPDATE gpkg_spatial_ref_sys SET organization = 'NONE', definition = ? "
            "WHERE srs_id = 26915",
            [pyproj.CRS(shifted).to_wkt()],
        )
    link = {"type": "name", "properties": {"name": f"+proj=hgridshift +grids={grid}"}}
    (tmp_path / "named.json").write_text(json.dumps(json.loads(squares.to_json()) | {"crs": link}))
    districts = gpd.GeoDataFrame({"d": [1, 2]}, geometry=squares.geometry.to_numpy())
    # Moved by a formula, so that this test itself asks for no grid.
    degrees = pyproj.Transformer.from_pipeline("+proj=utm +zone=15 +ellps=GRS80")
    shapes = shapely.transform(
        districts.geometry,
        lambda xy: np.column_stack(degrees.transform(*xy.T, direction="INVERSE")),
    )
    gpd.GeoDataFrame({"d": [1, 2]}, geometry=shapes, crs=4326).to_file(tmp_path / "plan.geojson")

    specs = []
    for map in [*tmp_path.glob("*.shp"), tmp_path / "shifted.gpkg", tmp_path / "named.json"]:
        spec = {"map": {"file": map.name}, "population": {"column": "pop", "tolerance": 0}}
        if map.stem in ("nad83", "shifted"):
            spec["analysis"] = {"reference_plans": {"p": {"file": "plan.geojson"}}}
        specs.append(tmp_path / f"{map.name}.yaml")
        specs[-1].write_text(yaml.safe_dump(spec | {"districts": 2}))
    with subprocess.Popen(
        [sys.executable, "-c", PROGRAM, *specs],
        env=grid_server.environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as program:
        assert "checked\n" in program.stdout
        assert grid_server.requests == []
    # The server would have been asked.
    assert grid_server.requests
