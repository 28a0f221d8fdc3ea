"""Each real map goes from `gsmc init` to plans with nothing but edits to the spec."""

import json
from pathlib import Path

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gsmc_cli.maps.load import load_map
from gsmc_cli.maps.plans import read_plan
from gsmc_cli.spec.base import PlanFile
from gsmc_cli.spec.load import parse_spec

ISLANDS = "map.connect_islands=true"
DAIL = ["districts=43", "seats=174", "sizes={min: 3, max: 5}", "population.tolerance=8.12%"]
# Each map's units and districts, and the edits. {maps} is the folder of maps.
MAPS = {
    "arkansas/units.csv.gz": (2747, 4, []),
    "california/units.csv.gz": (9129, 52, ["districts=52", "hierarchy=county"]),
    "illinois/units.csv.gz": (
        10084,
        17,
        [
            "districts=17",
            "analysis.reference_plans.enacted.file={maps}/as-published/IL_2022_Congress_Official_Proxy.csv",
        ],
    ),
    "ireland/units.csv.gz": (3420, 43, [*DAIL, "map.add_edges={maps}/ireland/island_links.csv"]),
    "ireland/ireland-ed.topojson": (3420, 43, [*DAIL, ISLANDS, "hierarchy=county"]),
    "pennsylvania/units.csv.gz": (
        9178,
        17,
        [
            "map.pseudo_counties={county: county, municipality: muni, name: pseudo}",
            "hierarchy=pseudo",
            "analysis.reference_plans.proxy.file={maps}/as-published/PA_2022_Congress_Official_Proxy.csv",
        ],
    ),
    "pennsylvania/shapes.parquet": (
        9178,
        17,
        ["map.join.file={maps}/pennsylvania/units.csv.gz", "population.column=pop", "districts=17"],
    ),
    "tennessee/units.csv.gz": (1965, 9, []),
    "wisconsin/units.csv.gz": (7059, 8, []),
    "as-published/CT_precincts.zip": (739, 5, []),
    "as-published/RI_precincts.zip": (419, 2, [ISLANDS]),
    "as-published/IA_counties.json": (99, 4, []),
    "as-published/IA_cd_2020_map.rds": (99, 4, []),
    "as-published/PA_cd_2020_map.rds": (9178, 17, []),
    "as-published/fl25.json": (25, 3, ["districts=3", "population.tolerance=10%"]),
}


@pytest.mark.parametrize("name", MAPS)
def test_from_init_to_plans(gsmc, shared_maps, name):
    units, districts, edits = MAPS[name]
    spec = gsmc("init", shared_maps / name).stdout.strip()
    edits = [*edits, "sampler={particles: 20, runs: 1, seed: 1, mcmc_accepts: 2}"]
    options = [f"--set={edit.replace('{maps}', str(shared_maps))}" for edit in edits]
    folder = Path(gsmc("sample", spec, "--threads", 1, *options).stdout.strip())

    ids = pd.read_parquet(folder / "units.parquet", columns=["id"])["id"]
    edges = pd.read_parquet(folder / "edges.parquet")
    plans = np.stack(pd.read_parquet(folder / "plans")["assignment"])
    assert plans.shape == (20, units)
    district = dict(zip(ids, plans[0], strict=True))
    graph = nx.Graph(
        (a, b) for a, b in zip(edges.a, edges.b, strict=True) if district[a] == district[b]
    )
    graph.add_nodes_from(ids)
    assert nx.number_connected_components(graph) == len(set(plans[0])) == districts


def test_a_published_plan_with_foreign_and_missing_ids(gsmc, shared_maps):
    spec = gsmc("init", shared_maps / "illinois/units.csv.gz").stdout.strip()
    plan = shared_maps / "as-published/IL_2022_Congress_Official_Proxy.csv"
    edit = f"analysis.reference_plans.enacted.file={plan}"
    found = json.loads(gsmc("check", spec, "--json", "--set", edit).stdout)
    foreign, missing, in_pieces = found["warnings"]
    assert "cut off from the rest of their district" in in_pieces
    assert "no district to 7 units" in missing
    assert "10 ids that the map lacks" in foreign


def test_pennsylvanias_plan_comes_back_from_simplified_shapes(gsmc, shared_maps):
    folder = shared_maps / "pennsylvania"
    units = gpd.read_parquet(folder / "shapes.parquet").merge(
        pd.read_csv(folder / "units.csv.gz", dtype={"id": str})[["id", "pop", "enacted_cd"]]
    )
    districts = units[["enacted_cd", "geometry"]].dissolve("enacted_cd").to_crs(5070)
    districts.set_geometry(districts.simplify(20)).to_file("districts.gpkg")
    plan = PlanFile(file="districts.gpkg")
    map = {"file": folder / "shapes.parquet", "join": {"file": folder / "units.csv.gz"}}
    population = {"column": "pop", "tolerance": 0.01}
    spec = parse_spec({"map": map, "population": population, "districts": 17})
    read = read_plan(plan, load_map(spec)[0], spec)
    right = np.array(read.labels) == units["enacted_cd"].astype(str)
    assert units["pop"][right].sum() >= 0.999 * units["pop"].sum()
