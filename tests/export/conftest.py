"""A small ensemble with awkward ids, written from arrays."""

import numpy as np
import pyproj
import pytest
import shapely
from typer.testing import CliRunner

from gsmc_cli.cli.app import app
from gsmc_cli.ensemble.create import create_ensemble
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.load import parse_spec

# Two rows of three units.
IDS = ["01001", "01003", "NA", "-5", 'a,"b"', "Doña"]
PLANS = [[1, 2, 3, 1, 2, 3], [3, 3, 1, 2, 2, 1], [2, 1, 1, 2, 3, 3]]
WEIGHTS = {1: [0.5, 0.3, 0.2], 2: [0.0, 0.1, 0.9]}


@pytest.fixture
def make_ensemble(tmp_path):
    def make(ids=IDS, shapes=True, crs="EPSG:26915", seats=(1, 1, 1), copies=1, runs=2):
        grid = grid_map(2, 3)
        units = grid.units.assign(
            id=ids,
            pop=[10, 11, 12, 13, 14, 16],
            county=["=SUM(A1)", "=SUM(A1)", "Polk", "@x", None, "Polk"],
            enacted=["2", "3", "1", "2", "3", "1"],
            lettered=["CD 10", "CD 2", "CD 2", "CD 10", "CD 2", None],
            four=[1, 2, 4, 1, 3, 4],
        )
        if shapes:
            x, y = 500_000 + 1000 * units["x"], 4_600_000 + 1000 * units["y"]
            units["geometry"] = shapely.to_wkb(shapely.box(x - 500, y - 500, x + 500, y + 500))
        map = Map(units, grid.edges, crs=pyproj.CRS(crs).to_json() if shapes and crs else None)
        spec = {
            "map": {"file": "units.parquet"},
            "population": {"column": "pop", "tolerance": 0.9},
            "districts": 3,
            "seats": sum(seats),
            "sizes": {"min": min(seats), "max": max(seats)},
            "sampler": {"particles": 3 * copies, "runs": runs, "seed": 5},
            "analysis": {"reference_plans": {"in force": "enacted"}},
        }
        ensemble = create_ensemble(tmp_path / "ensemble", parse_spec(spec, tmp_path), map)
        for run, weights in WEIGHTS.items():
            weight = np.tile(weights, copies) / copies
            plans = Plans(
                np.tile(PLANS, (copies, 1)),
                np.tile(seats, (3 * copies, 1)),
                weight,
                np.log(weight + 1e-300),
                {},
            )
            ensemble.write_run(run, [plans], [Step("", 3, 3, 3.0, 3, 0, 0, 0.0, 0.0)])
        return ensemble

    return make


@pytest.fixture
def ensemble(make_ensemble):
    return make_ensemble()


@pytest.fixture
def export():
    def run(ensemble, *options, status=0):
        result = CliRunner().invoke(app, ["export", str(ensemble.path), *map(str, options)])
        assert result.exit_code == status, (result.stderr, result.exception)
        return result

    return run
