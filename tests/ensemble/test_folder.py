import json
import shutil
import tracemalloc
from dataclasses import replace

import duckdb
import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from gsmc_cli import DamagedFileError, InputError, open_ensemble
from gsmc_cli.ensemble.create import create_ensemble
from gsmc_cli.maps.load import load_map
from gsmc_cli.spec.load import load_spec
from tests.ensemble.support import STEPS, columns, create, damaged, random_plans


def test_a_moved_folder_gives_back_all_that_was_written(ensemble, spec_file, tmp_path):
    shutil.rmtree(spec_file.parent)
    opened = open_ensemble(shutil.move(ensemble.path, tmp_path / "moved"))
    assert (opened.kind, opened.runs, opened.missing_runs) == ("smc", [1], [2])
    assert columns(opened.plans(1)) == columns([random_plans(6)])
    assert opened.steps(1) == STEPS
    assert opened.map.ids == ["01", "02", "03", "NA"]
    assert opened.map.labels("county")[1] == ["NA", "B"]
    assert opened.map.edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert opened.map.shared_perim.tolist() == [1.5, 2, 2.5]


def test_pandas_and_duckdb_read_the_runs_as_one_data_set(ensemble):
    ensemble.write_run(2, [random_plans(3), random_plans(2)], STEPS)
    plans = pd.read_parquet(ensemble.path / "plans")
    assert (
        " ".join(plans) == "run draw weight log_weight assignment seats cut_edges chain ancestors"
    )
    assert plans["draw"].tolist() == [1, 2, 3, 4, 5, 6, 1, 2, 3, 4, 5]
    query = "select run, count(*), max(len(assignment)) from read_parquet(?) group by 1 order by 1"
    rows = duckdb.execute(query, [f"{ensemble.path}/plans/*.parquet"]).fetchall()
    assert rows == [(1, 6, 4), (2, 5, 4)]


def test_a_file_is_the_same_however_its_plans_were_batched(ensemble):
    parts = [random_plans(count, 5000, 300, seed=count) for count in (1, 500, 419, 80)]
    ensemble.write_run(2, parts, STEPS)
    first = ensemble.layout.plans(2).read_bytes()
    batches = list(ensemble.plans(2))
    assert [len(batch.weight) for batch in batches] == [420, 420, 160]
    assert np.array_equal(*(np.vstack([p.assignment for p in each]) for each in (batches, parts)))
    ensemble.write_run(2, batches, STEPS)
    assert ensemble.layout.plans(2).read_bytes() == first


def test_writing_and_reading_hold_only_a_few_batches(ensemble):
    batch = random_plans(100, units=5000)
    tracemalloc.start()
    ensemble.write_run(2, (batch for _ in range(60)), STEPS)
    count = sum(len(plans.weight) for plans in ensemble.plans(2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 6000
    assert peak < 6000 * 5000 * 4 / 4


def test_a_run_that_fails_midway_leaves_nothing_in_plans(ensemble):
    def batches():
        yield random_plans(500, units=5000)
        assert [file.name for file in ensemble.layout.plans_folder.iterdir()] == [
            "run-0001.parquet"
        ]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ensemble.write_run(2, batches(), STEPS)
    assert ensemble.runs == [1]
    assert not list(ensemble.path.rglob("*.partial"))


def test_shapes_are_stored_as_geoparquet_with_every_other_column(spec_file, tmp_path):
    spec = load_spec(spec_file)
    shapes = [shapely.box(x, 0, x + 1, 1) for x in range(4)]
    map = load_map(spec)[0]
    units = map.units.assign(geometry=shapely.to_wkb(shapes), mixed=[1, "a", None, 2.5])
    map = replace(map, units=units, crs=pyproj.CRS(26915).to_json())
    for _ in range(2):
        ensemble = create_ensemble(tmp_path / "out", spec, map)
    read = gpd.read_parquet(ensemble.layout.units)
    assert list(read.geometry) == shapes
    assert read.crs == pyproj.CRS(ensemble.map.crs) == pyproj.CRS(26915)
    assert read["mixed"].fillna("").tolist() == ["1", "a", "", "2.5"]


@pytest.mark.parametrize("table", ["plans", "steps"])
def test_any_changed_byte_or_cut_is_named(ensemble, table):
    path = ensemble.path / table / "run-0001.parquet"
    for version in damaged(path.read_bytes()):
        path.write_bytes(version)
        with pytest.raises(DamagedFileError, match=rf"{table}.run-0001\.parquet is damaged"):
            list(getattr(ensemble, table)(1))


def test_foreign_renamed_and_stray_run_files_are_named(ensemble, spec_file, tmp_path):
    other = create(spec_file, tmp_path / "other", "sampler.seed=6")
    other.write_run(2, [random_plans(6)], STEPS)
    place = ensemble.layout.plans(2)
    shutil.copy(other.layout.plans(2), place)
    with pytest.raises(DamagedFileError, match=r"run-0002\.parquet belongs to another ensemble"):
        list(ensemble.plans(2))
    shutil.copy(ensemble.layout.plans(1), place)
    with pytest.raises(DamagedFileError, match="was renamed: it holds the plans of run 1"):
        list(ensemble.plans(2))
    pd.read_parquet(place).to_parquet(place)
    with pytest.raises(DamagedFileError, match="not written by gsmc"):
        list(ensemble.plans(2))
    with pytest.raises(DamagedFileError, match=r"steps.run-0002\.parquet is missing"):
        ensemble.steps(2)
    for name in ("run-0001 (copy).parquet", "run-00001.parquet", ".DS_Store"):
        place.with_name(name).touch()
    assert len(ensemble.stray_files) == 2
    assert ensemble.runs == [1, 2]


def test_another_ensembles_map_is_named(ensemble, spec_file, tmp_path):
    other = create(spec_file, tmp_path / "other", "sampler.seed=6")
    shutil.copy(other.layout.units, ensemble.layout.units)
    with pytest.raises(DamagedFileError, match=r"units\.parquet belongs to another"):
        len(open_ensemble(ensemble.path).map)


def test_an_edited_target_in_the_stored_spec_is_refused(ensemble):
    stored = ensemble.layout.spec
    stored.write_text(stored.read_text().replace("tolerance: 0.1", "tolerance: 0.2"))
    with pytest.raises(DamagedFileError, match=r"population\.tolerance: was 0\.1, is now 0\.2"):
        open_ensemble(ensemble.path)


def test_a_newer_format_is_refused(ensemble):
    ensemble.layout.manifest.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match=r"is in format 99.*\nUpgrade gsmc"):
        open_ensemble(ensemble.path)


@pytest.mark.parametrize("name", ["manifest.json", "spec.yaml"])
@pytest.mark.parametrize("text", [b"", b"[1]", b"{", b"\xff\x00", b'{"format_version": "1"}'])
def test_a_damaged_manifest_or_spec_is_named(ensemble, name, text):
    (ensemble.path / name).write_bytes(text)
    with pytest.raises(InputError, match=name):
        open_ensemble(ensemble.path)


def test_a_folder_that_is_no_ensemble_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"no manifest\.json"):
        open_ensemble(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        open_ensemble(tmp_path / "absent")
