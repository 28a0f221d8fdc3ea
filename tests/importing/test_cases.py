"""Files as other tools write them. Each folder in cases/ stands for a kind of trouble."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import binary_ensemble
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rdata

import gsmc_cli
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.importing import store
from gsmc_cli.maps.load import load_map
from gsmc_cli.target.existing_plans import existing_plan
from gsmc_cli.target.prepare import prepare
from tests.importing.conftest import Study
from tests.importing.test_formats import write_redist
from tests.runner.support import gsmc

ROWS, COLUMNS = [1] * 4 + [2] * 4 + [3] * 4 + [4] * 4, [1, 2, 3, 4] * 4
QUARTERS = [1, 1, 2, 2, 1, 1, 2, 2, 3, 3, 4, 4, 3, 3, 4, 4]
ENACTED_KEYS = "analysis.reference_plans.enacted.keys="
stored = Study.stored


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(
            shutil.copytree(Path(__file__).with_name("cases") / name, tmp_path / name)
        )

    return enter


def imported(*files, sets=(), **options):
    """The ensemble, and the warnings."""
    shutil.rmtree("out", ignore_errors=True)
    spec, findings = gsmc_cli.load_spec("s.yaml", sets), Findings()
    made = store.import_plans(spec, list(map(Path, files)), findings, output=Path("out"), **options)
    return made, "\n".join(findings.warnings)


def refusal(*files, **options):
    with pytest.raises(InputError) as error:
        imported(*files, **options)
    return str(error.value)


def checked(*sets):
    target, warnings = prepare(gsmc_cli.load_spec("s.yaml", sets))
    return target.map, "\n".join(warnings)


def reference(name, *sets):
    spec = gsmc_cli.load_spec("s.yaml", sets)
    return existing_plan(spec.analysis.reference_plans[name], spec, load_map(spec)[0])


def sizes(ensemble):
    return [ensemble.count_plans(run) for run in ensemble.runs]


def test_row_numbers_that_could_be_ids_are_asked_about(case):
    case("r-row-numbers")
    with pytest.raises(InputError, match=r"(?s)unit 2 \(keys: ids\).*unit 5 \(keys: position\)"):
        checked()
    sets = [f"{ENACTED_KEYS}position"]
    assert (reference("enacted", *sets).codes + 1).tolist() == ROWS
    assert stored(imported("with-ids.csv", sets=sets)[0])[0] == ROWS
    assert "--keys position" in refusal("matrix.csv", sets=sets)
    assert stored(imported("matrix.csv", sets=sets, keys="position")[0])[0] == ROWS


@pytest.mark.exhaustive
def test_another_reading_of_the_same_file_does_not_pass_for_the_stored_one(case):
    case("r-row-numbers")
    command = ["import", "s.yaml", "matrix.csv", "-o", "out", "--set", f"{ENACTED_KEYS}position"]
    statuses = [gsmc(*command, "--keys", keys).exit_code for keys in ("ids", "position", "ids")]
    assert statuses == [0, 2, 0]


@pytest.mark.parametrize("column", ["CODE", "PRECINCT", "GEOID"])
def test_node_numbers(case, column):
    case("node-numbers")
    sets, keys = [f"map.id={column}"], None
    if column == "CODE":
        with pytest.raises(InputError, match="keys: nodes"):
            checked()
        sets, keys = [f"{ENACTED_KEYS}nodes"], "nodes"
        assert "--keys nodes" in refusal("plans.jsonl", sets=sets)
    ensemble, said = imported("plans.jsonl", sets=sets, keys=keys)
    assert stored(ensemble)[0] == (reference("enacted", *sets).codes + 1).tolist() == ROWS
    assert said.count("node numbers") == 2


@pytest.mark.exhaustive
def test_files_of_one_plan_each_are_one_run_in_the_order_of_their_numbers(case):
    case("plan-per-file")
    Path("plans/plan-4.csv").rename("plans/plan-10.csv")
    expected = [pd.read_csv(f"plans/plan-{n}.csv")["DISTRICT"].tolist() for n in (1, 2, 3, 10)]
    for given in (["plans"], sorted(Path("plans").iterdir())):
        ensemble, _ = imported(*given)
        assert (ensemble.runs, stored(ensemble)) == ([1], expected)
    shutil.copytree("plans", "more")
    Path("more/plan-1.csv").unlink()
    Path("more/.DS_Store").touch()
    ensemble, said = imported("plans", "more")
    assert sizes(ensemble) == [4, 3]
    assert ".DS_Store" in said


@pytest.mark.exhaustive
def test_an_atlas(case):
    case("atlas-jsonl")
    flat, multiscale = (stored(imported(f)[0]) for f in ("flat.jsonl", "multiscale.jsonl.gz"))
    assert (len(flat), flat[:2]) == (3, [QUARTERS, [*ROWS[:8], *QUARTERS[8:]]])
    assert multiscale == flat
    text = Path("multiscale.jsonl").read_text()
    Path("weighted").write_text(text.replace('"weight":1', '"weight":2', 1))
    assert stored(imported("weighted")[0], "weight") == [0.5, 0.25, 0.25]
    Path("foreign").write_text(text.replace(r"[\"D\"]", r"[\"E\"]"))
    assert '["E"]' in refusal("foreign")


@pytest.mark.exhaustive
def test_tagged_lines(case):
    case("tagged-jsonl")
    ensemble, said = imported("plans.jsonl")
    assert (sizes(ensemble), stored(ensemble)[:2]) == ([3], [QUARTERS, [*ROWS[:8], *QUARTERS[8:]]])
    assert "metadata" in said
    Path("respelt").write_text(Path("plans.jsonl").read_text().replace('"plan",', '"Plan ",', 1))
    assert '"Plan "' in Path("respelt").read_text()
    assert sizes(imported("respelt")[0]) == [3]


def test_frcws_plans_count_for_each_step_until_the_next(case):
    case("frcw-assignments")
    ensemble, _ = imported("plans.txt")
    assert stored(ensemble, "weight") == [1 / 8, 4 / 8, 2 / 8, 1 / 8]
    assert ensemble.manifest.imported.runs[0].is_chain
    Path("twice").write_text(Path("plans.txt").read_text() * 2)
    assert "line 4" in refusal("twice")


@pytest.mark.exhaustive
def test_r_lists(case):
    case("rds-list")
    ensemble, said = imported("runs.rds")
    assert sizes(ensemble) == [3, 3]
    assert "first, second" in said
    second = stored(ensemble)[3:]
    assert stored(imported("runs.rds", layer="second")[0]) == second
    assert sizes(imported("vectors.rds")[0]) == [6]


@pytest.mark.parametrize(
    ("folder", "file", "runs", "named"),
    [
        ("redist-rbind", "plans.rds", [3, 3], ""),
        ("redist-reference", "year.rds", [3], "left out: 2020"),
        ("redist-reference", "named.rds", [3], "left out: enacted"),
        ("redist-merged", "plans.rds", [2], "merged"),
        ("rds-forms", "zstd.rds", [3], ""),
        *(
            pytest.param("rds-closure", f"{name}.rds", [3], "", marks=pytest.mark.exhaustive)
            for name in ("base", "promise", "raw")
        ),
        ("import-messages", "title.csv", [3], "Plans of the commission"),
    ],
)
def test_the_sampled_plans_are_found(case, folder, file, runs, named):
    case(folder)
    ensemble, said = imported(file)
    assert sizes(ensemble) == runs
    assert QUARTERS in stored(ensemble) or ROWS in stored(ensemble)
    assert named in said


@pytest.mark.exhaustive
def test_parts_that_were_bound_together_may_repeat_their_chains(study, tmp_path):
    plans, _ = study.plans(6)
    write_redist(tmp_path / "plans.rds", plans, [1] * 5, draws=[2020, 1, 2, 1, 2, 3])
    assert sizes(study.imports(tmp_path / "plans.rds")[0]) == [2, 3]


def test_redists_seats(case):
    case("redist-seats")
    assert stored(imported("plans.rds")[0], "seats") == [[3, 5], [5, 3]]


@pytest.mark.exhaustive
def test_redists_algorithms(case):
    case("redist-cyclewalk")
    assert imported("cyclewalk.rds")[0].manifest.imported.runs[0].is_chain
    data = gzip.decompress(Path("cyclewalk.rds").read_bytes())
    Path("new.rds").write_bytes(data.replace(b"cyclewalk", b"somewalks"))
    assert "--chains" in imported("new.rds")[1]


def test_what_cannot_be_imported_is_named(case):
    case("rds-forms")
    assert "saveRDS()" in refusal("ascii.rds")
    rdata.write_rds("list.rds", {"notes": "none", "seed": 1})
    assert "notes, seed" in refusal("list.rds")
    case("import-messages")
    assert "a blank for `weight` in plan 1" in refusal("weight.csv")


def test_missing_values_among_numbers_that_r_made_text(case):
    case("rds-deferred-na")
    map, _ = checked()
    assert map.labels("town")[0].tolist() == map.labels("town_plain")[0].tolist()
    assert map.labels("town")[0].tolist().count(-1) == 12


def test_a_bundle_is_matched_by_a_column_that_both_graphs_have(case):
    case("bendl-order")
    assert stored(imported("presorted.bendl")[0])[0] == ROWS
    assert stored(imported("key.bendl", sets=["map.file=sorted-graph.json"])[0])[0] == COLUMNS


@pytest.mark.exhaustive
def test_a_bundle_without_ids_needs_the_maps_edges(case):
    case("bendl-order")
    graph = nx.adjacency_graph(json.loads(Path("graph.json").read_text()))
    for name, edges in (("same", graph.edges), ("other", [(n, (n + 3) % 16) for n in range(16)])):
        bare = nx.empty_graph(16)
        bare.add_edges_from(edges)
        with binary_ensemble.BendlEncoder(name) as bundle:
            bundle.add_graph(bare, sort=None)
            with bundle.ben_stream() as stream:
                stream.write(ROWS)
    assert stored(imported("same")[0]) == [ROWS]
    assert "edges" in refusal("other")


def test_adjacency_matrices(case):
    case("adjacency-matrix")
    map, said = checked()
    assert (len(map.edges), said) == (24, "")
    table = pd.read_csv("edges.csv", index_col=0)
    table.iloc[::-1, np.roll(range(16), 3)].to_csv("shuffled.csv")
    table.to_csv("headed.csv", index=False)
    table.set_axis(range(16), axis=1).to_csv("numbered.csv")
    for name in ("shuffled", "headed", "numbered", "bare"):
        other, said = checked(f"map.edges={name}.csv")
        assert other.edges.tolist() == map.edges.tolist()
        assert ("by position" in said) == (name == "bare")
    table.iloc[2, 4] = 7
    table.to_csv("edges.csv")
    with pytest.raises(InputError, match="row 3, column 5"):
        checked()


def test_ids_that_differ_in_case_and_dashes(case):
    case("join-case-dash")
    for name, spelt in (("votes", "WARD 1 A"), ("capitals", "WARD 1-A")):
        map, said = checked(f"map.join.0.file={name}.csv")
        assert map.numbers("dem").sum() == 760
        assert f'"{spelt}" for "Ward 1-A"' in said
    Path("votes.csv").write_text(Path("votes.csv").read_text() + "ward 1a,1,1\n")
    with pytest.raises(InputError, match="blank for 1 unit: Ward 1-A"):
        checked()


def test_zzz_is_no_district_among_letters(case):
    case("lettered-zzz")
    lettered, numbered = reference("lettered"), reference("numbered")
    assert lettered.names == list("ABCD")
    assert lettered.codes.tolist() == numbered.codes.tolist()


def test_a_last_row_like_those_above_is_no_note(case):
    case("last-row")
    with pytest.raises(InputError, match="`pop` is blank for 1 unit: Ward 1 Precinct 3"):
        checked()


def test_a_second_plan_in_a_file_is_named(case):
    case("plan-per-file")
    table = pd.read_csv("plans/plan-1.csv").assign(Alternative=[1, 2, 3, 3] * 4)
    table.to_csv("two.csv", index=False)
    (note,) = reference("two", "analysis.reference_plans.two={file: two.csv}").notes
    assert "`DISTRICT`" in note
    assert "Alternative" in note


@pytest.mark.exhaustive
def test_python_takes_one_override_and_arrays(case):
    case("import-messages")
    assert gsmc_cli.load_spec("s.yaml", "districts=2").districts == 2
    plans = [ROWS, COLUMNS]
    for name, given in (("array", np.array(plans)), ("lists", plans)):
        assert stored(gsmc_cli.import_plans("s.yaml", given, output=name)) == plans
    with pytest.raises(InputError, match="no matrix"):
        gsmc_cli.import_plans("s.yaml", [ROWS, [1]])
    with pytest.raises(InputError, match="--set rho=1: only"):
        gsmc_cli.diagnose("array", overrides="rho=1")


@pytest.mark.system
@pytest.mark.parametrize("name", ["plans.csv", "plans.csv.gz"])
def test_a_full_temporary_folder_is_named(case, tmp_path, name):
    case("import-messages")
    Path("plans.csv.gz").write_bytes(gzip.compress(Path("plans.csv").read_bytes()))
    command = ["bash", "-c", 'ulimit -f 1; exec "$@"', "-", sys.executable, "-B", "-m", "gsmc_cli"]
    result = subprocess.run(
        [*command, "import", "s.yaml", name],
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert str(tmp_path) in result.stderr
    assert "TMPDIR" in result.stderr
