import gzip
import io
import json
from collections import Counter

import geopandas as gpd
import gerrychain
import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

from gsmc_cli.export.plan_lines import _joined
from tests.export.conftest import IDS, PLANS, WEIGHTS


def table(result):
    return pd.read_csv(io.StringIO(result.stdout), dtype=str, keep_default_na=False)


def lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_a_plan_keeps_its_ids(ensemble, export):
    result = export(ensemble, "--run", 2, "--draw", 3)
    assert table(result).to_dict("list") == {"id": IDS, "district": list(map(str, PLANS[2]))}
    assert result.stderr == ""


def test_a_plan_loads_in_gerrychain(ensemble, export):
    units = pd.read_parquet(ensemble.path / "units.parquet")
    network = nx.Graph()
    network.add_nodes_from((unit.id, {"pop": unit.pop}) for unit in units.itertuples())
    network.add_edges_from(pd.read_parquet(ensemble.path / "edges.parquet")[["a", "b"]].to_numpy())
    from_csv = table(export(ensemble, "--draw", 2)).set_index("id")["district"].astype(int)
    from_jsonl = zip(
        units["id"], lines(export(ensemble, "-f", "jsonl"))[1]["assignment"], strict=True
    )
    for assignment in (from_csv.to_dict(), dict(from_jsonl)):
        partition = gerrychain.Partition(
            gerrychain.Graph.from_networkx(network),
            assignment,
            {"people": gerrychain.updaters.Tally("pop", alias="people")},
        )
        assert partition["people"] == {3: 21, 1: 28, 2: 27}
        assert len(partition["cut_edges"]) == 4
        assert gerrychain.constraints.contiguous(partition)


def test_formulas_are_guarded_in_a_csv(make_ensemble, export):
    ensemble = make_ensemble(ids=["=1+1", "01001", "-5", "-5+A1", "a\rb", "+x"])
    guarded = ["'=1+1", "01001", "-5", "'-5+A1", "a\rb", "'+x"]
    result = export(ensemble, "--draw", 1, "--column", "County")
    assert table(result)["id"].tolist() == guarded
    assert table(result)["county"].tolist() == ["'=SUM(A1)", "'=SUM(A1)", "Polk", "'@x", "", "Polk"]
    assert '"=1+1"' in result.stderr
    assert table(export(ensemble)).columns[3:].tolist() == guarded


def test_a_workbook_holds_text_as_text(ensemble, export, tmp_path):
    export(ensemble, "--draw", 1, "--column", "county", "-o", tmp_path / "plan.xlsx")
    first = openpyxl.load_workbook(tmp_path / "plan.xlsx").active[2]
    assert [(cell.value, cell.data_type) for cell in first] == [
        ("01001", "s"),
        (1, "n"),
        ("=SUM(A1)", "s"),
    ]


def test_a_matrix_weighs_each_run_equally(ensemble, export, tmp_path):
    export(ensemble, "-o", tmp_path / "plans.csv.gz")
    matrix = pd.read_csv(gzip.open(tmp_path / "plans.csv.gz"))  # noqa: SIM115
    assert matrix.columns.tolist() == ["run", "draw", "weight", *IDS]
    assert matrix["draw"].tolist() == [1, 2, 3, 1, 2, 3]
    assert matrix["weight"].tolist() == pytest.approx([0.25, 0.15, 0.1, 0, 0.05, 0.45])
    assert matrix[IDS].to_numpy().tolist() == PLANS * 2
    assert [line["weight"] for line in lines(export(ensemble, "-f", "jsonl", "--run", 1))] == (
        WEIGHTS[1]
    )


@pytest.mark.parametrize("largest", [9, 10, 999, 1000, 12345])
def test_numbers_are_joined_as_python_joins_them(largest):
    numbers = np.array([1, largest, 0, 7, largest // 2])
    assert _joined(numbers).decode() == ",".join(map(str, numbers))


def test_resampling_follows_the_weights(ensemble, export):
    plans = lines(export(ensemble, "-f", "jsonl", "--resample", 20))
    assert [plan["sample"] for plan in plans] == list(range(1, 21))
    assert {plan["weight"] for plan in plans} == {0.05}
    counts = Counter((plan["run"], plan["draw"]) for plan in plans)
    assert counts == {(1, 1): 5, (1, 2): 3, (1, 3): 2, (2, 2): 1, (2, 3): 9}
    assert all(plan["assignment"] == PLANS[plan["draw"] - 1] for plan in plans)


def test_the_seed_chooses_the_plan(ensemble, export):
    chosen = [export(ensemble, "-f", "csv", "--seed", seed).stderr for seed in range(12)]
    assert len(set(chosen)) > 2
    result = export(ensemble, "-f", "csv")
    assert result.stderr == chosen[ensemble.manifest.seed]
    assert export(ensemble, *result.stderr.strip(".\n").split()[-4:]).stdout == result.stdout


def test_multi_member_plans_carry_their_seats(make_ensemble, export):
    ensemble = make_ensemble(seats=(2, 3, 4))
    assert table(export(ensemble, "--draw", 1))["seats"].tolist() == list("234234")
    matched = table(export(ensemble, "--match", "enacted")).iloc[0]
    assert matched[IDS].tolist() == list("231231")
    assert matched[["seats_1", "seats_2", "seats_3"]].tolist() == list("423")


def test_matching_renumbers_without_changing_a_plan(ensemble, export):
    plans = lines(export(ensemble, "-f", "jsonl", "--match", "in force", "--run", 1))
    assert [plan["assignment"] for plan in plans] == [
        [2, 3, 1, 2, 3, 1],
        [2, 2, 1, 3, 3, 1],
        [2, 3, 3, 2, 1, 1],
    ]


def test_matching_a_plan_that_was_exported(ensemble, export, tmp_path):
    file = tmp_path / "plan.csv"
    export(ensemble, "--draw", 2, "--match", "enacted", "-o", file)
    assert export(ensemble, "--draw", 2, "--match", file).stdout == file.read_text()
    assert export(ensemble, "--draw", 2).stdout != file.read_text()


def test_matching_a_plan_of_other_labels_and_another_size(ensemble, export):
    result = export(ensemble, "-f", "jsonl", "--draw", 1, "--match", "lettered")
    assert lines(result)[0]["assignment"] == [2, 1, 3, 2, 1, 3]
    assert '"CD 2" is 1, "CD 10" is 2' in result.stderr
    (plan,) = lines(export(ensemble, "-f", "jsonl", "--draw", 1, "--match", "four"))
    assert (plan["assignment"], plan["seats"]) == ([1, 3, 4, 1, 3, 4], [1, 0, 1, 1])


@pytest.mark.parametrize(("name", "crs"), [("plan.geojson", 4326), ("plan.gpkg", 26915)])
def test_districts_are_dissolved(ensemble, export, tmp_path, name, crs):
    export(ensemble, "--draw", 2, "-o", tmp_path / name)
    districts = gpd.read_file(tmp_path / name)
    assert districts.crs.to_epsg() == crs
    assert districts["district"].tolist() == [1, 2, 3]
    assert districts["population"].tolist() == [28, 27, 21]
    planar = districts.to_crs(26915)
    assert planar.length.tolist() == pytest.approx([6000] * 3)
    assert planar.total_bounds == pytest.approx([500_000, 4_600_000, 503_000, 4_602_000])


@pytest.mark.parametrize("format", ["geojson", "gpkg"])
def test_shapes_without_a_coordinate_system(make_ensemble, export, tmp_path, format):
    file = tmp_path / f"plan.{format}"
    result = export(make_ensemble(crs=None), "-o", file)
    assert "no coordinate system" in result.stderr
    assert gpd.read_file(file).total_bounds[0] == 500_000


@pytest.mark.parametrize("spelling", ["0{}", "{}", "1000000US0{}"])
def test_a_block_equivalency_file_lists_whole_codes_in_order(make_ensemble, export, spelling):
    blocks = [f"8031000102100{last}" for last in "503142"]
    ensemble = make_ensemble([spelling.format(block) for block in blocks])
    written = table(export(ensemble, "--run", 2, "--draw", 3, "--format", "bef"))
    assert list(written) == ["GEOID", "District"]
    expected = sorted(zip((f"0{block}" for block in blocks), map(str, PLANS[2]), strict=True))
    assert list(map(tuple, written.to_numpy())) == expected


def test_only_blocks_have_a_block_equivalency_file(ensemble, export):
    result = export(ensemble, "--format", "bef", status=2)
    assert "01001" in result.stderr
    assert result.stdout == ""
