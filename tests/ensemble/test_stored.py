"""Ensembles that earlier releases stored must open whole in this one.

Never write the folders in stored/ again. A new format version adds its own beside them.
"""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import pandas as pd
import pytest
import yaml

from gsmc_cli import open_ensemble
from gsmc_cli.ensemble.manifest import FORMAT_VERSION
from tests.ensemble.support import columns
from tests.runner.support import gsmc

STORED = Path(__file__).with_name("stored")


@pytest.fixture(params=sorted(path.name for path in STORED.glob("format-*")))
def folder(request, tmp_path):
    return shutil.copytree(STORED / request.param, tmp_path / request.param)


def holds(whole, part):
    """Whether nothing of `part` is lost or changed in `whole`, which may have more keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_the_current_format_is_stored_in_both_kinds():
    for kind in ("smc", "chain"):
        assert open_ensemble(STORED / f"format-{FORMAT_VERSION}-{kind}").kind == kind


def test_every_stored_value_is_read(folder):
    ensemble = open_ensemble(folder)
    manifest = json.loads((folder / "manifest.json").read_bytes())
    assert holds(ensemble.manifest.model_dump(mode="json"), manifest)
    spec = yaml.safe_load((folder / "spec.yaml").read_bytes())
    assert holds(ensemble.spec.model_dump(mode="json"), spec)
    assert (ensemble.runs, ensemble.missing_runs) == ([1, 2], [])

    map, edges = ensemble.map, pd.read_parquet(folder / "edges.parquet")
    pd.testing.assert_frame_equal(map.units, pd.read_parquet(folder / "units.parquet"))
    assert [map.ids_of(pair) for pair in map.edges] == edges[["a", "b"]].to_numpy().tolist()
    assert map.shared_perim.tolist() == edges["shared_perim"].tolist()

    for run, rows in pd.read_parquet(folder / "plans").groupby("run"):
        stored = json.loads(json.dumps(rows.to_dict("list"), default=lambda array: array.tolist()))
        read = columns(ensemble.plans(run))
        assert read == {name: stored[name] for name in stored if name not in ("run", "draw")}
    steps = pd.read_parquet(folder / "steps")
    read = pd.DataFrame({"run": r} | asdict(step) for r in (1, 2) for step in ensemble.steps(r))
    pd.testing.assert_frame_equal(read[steps.columns], steps, check_dtype=False, check_exact=True)


def test_it_passes_its_audit(folder):
    (diagnosis,) = json.loads(gsmc("diagnose", folder, "--json").stdout)["ensembles"]
    assert diagnosis["audit"]["passed"]
    assert diagnosis["plans"] == len(pd.read_parquet(folder / "plans"))


def test_it_can_be_given_more_runs(folder):
    command = {"smc": "sample", "chain": "chain"}[open_ensemble(folder).kind]
    result = gsmc(command, folder / "spec.yaml", "-o", folder, "--set", "sampler.runs=3")
    assert result.exit_code == 0
    assert open_ensemble(folder).runs == [1, 2, 3]
