"""Each format, as its own tools write it."""

import gzip
import json
import lzma

import binary_ensemble
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion import convert_python_to_r_data, convert_python_to_r_object
from rdata.conversion.to_r import build_r_list, build_r_object
from rdata.parser import RObjectType
from rdata.unparser import unparse_file

from gsmc_cli.importing import csv_plans, parquet_plans, reading, staging
from gsmc_cli.maps.grids import grid_map
from tests.sampler.tiers import first_quick

pytestmark = pytest.mark.exhaustive

SHUFFLE = np.random.default_rng(0).permutation(12)
NUMBERS = [str(n) for n in range(1, 13)]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    for module in (reading, csv_plans, staging):
        monkeypatch.setattr(module, "BATCH_CELLS", 30)
    monkeypatch.setattr(parquet_plans, "_WIDE_BATCH_CELLS", 30)


def across(ids, plans):
    return pd.DataFrame(plans, columns=ids).iloc[:, SHUFFLE]


def down(ids, plans):
    table = pd.DataFrame(plans.T, index=pd.Index(ids, name="geoid")).iloc[SHUFFLE]
    return table.add_prefix("plan ")


def lines(path, records):
    path.write_text("".join(json.dumps(record) + "\n" for record in records))


def write_ben(path, plans, variant="twodelta"):
    with binary_ensemble.BenEncoder(path, variant=variant) as encoder:
        for plan in plans:
            encoder.write(plan.tolist())


def write_xben(path, plans):
    write_ben(path.with_suffix(".ben"), plans)
    binary_ensemble.encode_ben_to_xben(path.with_suffix(".ben"), path, n_threads=1)


def write_bundle(path, ids, plans, name):
    """The graph is reordered, and the plans follow it."""
    graph = nx.empty_graph(12)
    graph.add_edges_from(grid_map(3, 4).edges.tolist())
    nx.set_node_attributes(graph, dict(enumerate(ids)), name)
    with binary_ensemble.BendlEncoder(path) as bundle:
        ordered = bundle.add_graph(graph, sort="key", key=name)
        order = [ids.index(unit) for _, unit in ordered.nodes(data=name)]
        with bundle.ben_stream() as stream:
            for plan in plans:
                stream.write(plan[order].tolist())


def by_id(ids, plan):
    return {ids[unit]: int(plan[unit]) for unit in SHUFFLE}


WITH_IDS = {
    "csv across": lambda f, ids, p: across(ids, p).to_csv(f, index=False),
    "csv across, numbered rows": lambda f, ids, p: across(ids, p).to_csv(f),
    "csv across, from Excel": lambda f, ids, p: across(ids, p).to_csv(
        f, index=False, sep=";", encoding="utf-8-sig", lineterminator="\r\n"
    ),
    "csv across, UTF-16": lambda f, ids, p: across(ids, p).to_csv(f, sep="\t", encoding="utf-16"),
    "csv across, from NumPy": lambda f, ids, p: np.savetxt(
        f, p[:, SHUFFLE], "%d", "\t", header="\t".join(np.array(ids)[SHUFFLE]), encoding="utf-8"
    ),
    "csv down, empty columns": lambda f, ids, p: down(ids, p).to_csv(f, lineterminator=",,\n"),
    "csv down": lambda f, ids, p: down(ids, p).to_csv(f),
    "csv down, from 0, as floats": lambda f, ids, p: down(ids, p - 1.0).to_csv(f),
    "csv down, numbered rows": lambda f, ids, p: down(ids, p).reset_index().to_csv(f),
    "csv down, no header": lambda f, ids, p: down(ids, p).to_csv(f, header=False),
    "csv down, gzip": lambda f, ids, p: f.write_bytes(
        gzip.compress(down(ids, p).to_csv().encode())
    ),
    "parquet across": lambda f, ids, p: across(ids, p).to_parquet(f),
    "parquet down": lambda f, ids, p: down(ids, p).to_parquet(f),
    "parquet down, as text": lambda f, ids, p: down(ids, p).astype(str).to_parquet(f),
    "json objects": lambda f, ids, p: lines(f, (by_id(ids, plan) for plan in p)),
    "json assignments": lambda f, ids, p: lines(f, ({"assignment": by_id(ids, a)} for a in p)),
    "bendl": lambda f, ids, p: write_bundle(f, ids, p, "GEOID"),
}
WITHOUT_IDS = {
    "numpy across": lambda f, ids, p: np.savetxt(f, p),
    "numpy down": lambda f, ids, p: np.savetxt(f, p.T, fmt="%d", delimiter=","),
    "pandas across": lambda f, ids, p: pd.DataFrame(p).to_csv(f),
    "pandas down": lambda f, ids, p: pd.DataFrame(p.T).to_csv(f),
    "R down": lambda f, ids, p: pd.DataFrame(p.T, NUMBERS).add_prefix("V").to_csv(f, quoting=2),
    "R's write.table": lambda f, ids, p: (
        pd.DataFrame(p.T, NUMBERS).add_prefix("V").to_csv(f, sep=" ", index_label=False)
    ),
    "parquet down": lambda f, ids, p: pd.DataFrame(p.T).add_prefix("V.").to_parquet(f),
    "parquet lists": lambda f, ids, p: pd.DataFrame({"assignment": list(p)}).to_parquet(f),
    "json lists": lambda f, ids, p: lines(f, p.tolist()),
    "json by node": lambda f, ids, p: lines(f, (by_id(range(12), plan) for plan in p)),
    "ben": lambda f, ids, p: write_ben(f, p),
    "ben of a chain": lambda f, ids, p: write_ben(f, p, "mkv_chain"),
    "xben": lambda f, ids, p: write_xben(f, p),
    "bendl": lambda f, ids, p: write_bundle(f, ids, p, "name"),
    "rds matrix": lambda f, ids, p: rdata.write_rds(f, p.T.astype(np.int32)),
}


@first_quick("name", WITH_IDS)
def test_units_are_matched_by_id(study, tmp_path, name):
    plans, _ = study.plans()
    WITH_IDS[name](tmp_path / "plans", study.ids, plans)
    ensemble, _ = study.imports(tmp_path / "plans")
    assert study.stored(ensemble) == plans.tolist()
    assert ensemble.manifest.imported.notes == ()


@first_quick("name", WITHOUT_IDS)
def test_units_without_ids_are_matched_by_position_and_that_is_said(study, tmp_path, name):
    plans, _ = study.plans()
    WITHOUT_IDS[name](tmp_path / "plans", study.ids, plans)
    ensemble, said = study.imports(tmp_path / "plans")
    assert study.stored(ensemble) == plans.tolist()
    assert "matched by position" in said
    (note,) = ensemble.manifest.imported.notes
    assert note.startswith("plans has no ids")


@pytest.mark.parametrize("size", [1, 12, 20])
def test_numbered_plans_are_not_taken_for_numbered_units(make_study, tmp_path, size):
    study = make_study(ids=NUMBERS)
    plans, _ = study.plans(size)
    numbers = range(1, size + 1)
    down(NUMBERS, plans).set_axis(numbers, axis=1).to_csv(tmp_path / "down.csv")
    across(NUMBERS, plans).set_axis(pd.Index(numbers, name="draw")).to_csv(tmp_path / "across.csv")
    for name in ("down.csv", "across.csv"):
        assert study.stored(study.imports(tmp_path / name)[0]) == plans.tolist()


def test_a_square_matrix_without_ids_is_asked_about(study, tmp_path):
    np.savetxt(tmp_path / "plans.txt", study.plans(12)[0], fmt="%d")
    assert "a row for each plan or a row for each unit" in study.refuses(tmp_path / "plans.txt")


def test_text_labels_and_other_columns(study, tmp_path):
    plans, _ = study.plans()
    words = np.array(["", "North", "South", "CD 3"])[plans]
    down(study.ids, words).assign(enacted=1).to_csv(tmp_path / "down.csv")
    across(study.ids, words).assign(cuts=9).to_csv(tmp_path / "across.csv")
    for name, left_out in (("down.csv", "enacted"), ("across.csv", "cuts")):
        ensemble, said = study.imports(tmp_path / name)
        assert left_out in said
        for stored, plan in zip(study.stored(ensemble), plans, strict=True):
            assert len(set(zip(stored, plan, strict=True))) == 3


def test_a_file_marks_its_runs_and_weights(study, tmp_path):
    plans, _ = study.plans(5)
    table = across(study.ids, plans)
    table.insert(0, "Chain", ["b", "a", "b", "a", "b"])
    table.assign(log_weight=np.log([1, 3, 2, 1, 5]) - 900).to_csv(tmp_path / "first.csv")
    lines(tmp_path / "second.jsonl", [{"assignment": p.tolist(), "weight": 7} for p in plans[:2]])
    ensemble, _ = study.imports(tmp_path / "first.csv", tmp_path / "second.jsonl")
    assert [run.label for run in ensemble.manifest.imported.runs] == ["b", "a", None]
    assert study.stored(ensemble) == plans[[0, 2, 4, 1, 3, 0, 1]].tolist()
    weights = [1 / 8, 2 / 8, 5 / 8, 3 / 4, 1 / 4, 1 / 2, 1 / 2]
    assert study.stored(ensemble, "weight") == pytest.approx(weights)


def write_redist(path, plans, chains, draws=None, **attributes):
    """The first plan is a reference plan."""
    rows = np.repeat(np.arange(len(plans)), 3)
    table = pd.DataFrame(
        {
            "draw": pd.Categorical(np.array(draws or range(len(plans)))[rows].astype(str)),
            "district": np.tile(np.int32([1, 2, 3]), len(plans)),
            "chain": pd.array([None, *chains], "Int32")[rows],
        }
    )

    def with_attributes(value, **more):
        value.attributes = build_r_list([(symbol(name.rstrip("_")), v) for name, v in more.items()])
        value.info.attributes = True
        return value

    def symbol(name):
        return build_r_object(RObjectType.SYM, value=r(name).value[0])

    r = convert_python_to_r_object
    titles = r([None, np.array(["2020"] + [""] * (len(plans) - 1))])
    matrix = r(plans.ravel().astype(np.int32))
    matrix = with_attributes(matrix, dim=r(np.array(plans.T.shape, np.int32)), dimnames=titles)
    data = convert_python_to_r_data(table)
    with_attributes(
        data.object,
        names=r(np.array(["draw", "district", "chain"])),
        class_=r(np.array(["redist_plans", "data.frame"])),
        plans=matrix,
        **{name: r(np.atleast_1d(value)) for name, value in attributes.items()},
    )
    unparse_file(path, data, compression="xz")


@pytest.mark.parametrize("resampled", [True, False])
def test_redist_plans(study, tmp_path, resampled):
    plans, _ = study.plans(5)
    people = pd.read_csv(tmp_path / "units.csv")["pop"].to_numpy(float)
    keys = {"wgt": [0.0, 1, 3, 2, 8], "resampled": resampled, "algorithm": "smc"}
    write_redist(tmp_path / "plans.rds", plans, [1, 1, 2, 2], prec_pop=people, **keys)
    ensemble, said = study.imports(tmp_path / "plans.rds")
    assert (ensemble.runs, study.stored(ensemble)) == ([1, 2], plans[1:].tolist())
    weights = [0.5] * 4 if resampled else [0.25, 0.75, 0.2, 0.8]
    assert study.stored(ensemble, "weight") == pytest.approx(weights)
    assert "left out: 2020" in said

    write_redist(tmp_path / "other.rds", plans, [1, 1, 2, 2], prec_pop=people[::-1].copy())
    assert "in another order" in study.refuses(tmp_path / "other.rds")


def test_redist_says_which_runs_are_chains(study, tmp_path):
    write_redist(tmp_path / "plans.rds", study.plans(30)[0], [1] * 29, algorithm="mergesplit")
    assert study.stored(study.imports(tmp_path / "plans.rds")[0], "chain") == [1] * 29


def test_a_packed_ben_is_not_taken_for_xben(study, tmp_path):
    plans, _ = study.plans()
    write_ben(tmp_path / "plans.ben", plans)
    (tmp_path / "plans.ben.xz").write_bytes(lzma.compress((tmp_path / "plans.ben").read_bytes()))
    assert study.stored(study.imports(tmp_path / "plans.ben.xz")[0]) == plans.tolist()


def spoilt(table, cell):
    table = table.astype(object)
    table.iloc[2, 3] = cell
    return table


FAULTS = {
    "is empty": lambda f, ids, p: f.write_text("\n"),
    "no matrix of plans for a map of 12 units": lambda f, ids, p: np.savetxt(f, p[:, 1:]),
    "which is no matrix": lambda f, ids, p: np.savetxt(f, np.c_[p, p[:, 0]].T, fmt="%d"),
    '"XNA"': lambda f, ids, p: pd.DataFrame(p, columns=ids).add_prefix("X").to_csv(f),
    "gives no district to 1 unit": lambda f, ids, p: down(ids, p).iloc[1:].to_csv(f),
    "repeats the ids": lambda f, ids, p: down(ids, p).iloc[[*range(12), 0]].to_csv(f),
    "in plan 3. Only whole plans": lambda f, ids, p: spoilt(across(ids, p), None).to_csv(f),
    "4 districts in plan 3": lambda f, ids, p: spoilt(across(ids, p), 1.5).to_csv(f),
    "--set districts=2": lambda f, ids, p: across(ids, p % 2).to_csv(f),
    "at line 8": lambda f, ids, p: f.write_text(across(ids, p).to_csv()[:-5]),
    "negative": lambda f, ids, p: across(ids, p).assign(weight=-1).to_csv(f),
    "a weight of 0": lambda f, ids, p: across(ids, p).assign(weight=0).to_csv(f),
    '"heavy" for `weight`': lambda f, ids, p: across(ids, p).assign(weight="heavy").to_csv(f),
    '"1,200" for `weight`': lambda f, ids, p: across(ids, p).assign(weight="1,200").to_csv(f),
    "plans of 11 units": lambda f, ids, p: lines(f, p[:, 1:].tolist()),
    "cut short at line 2": lambda f, ids, p: f.write_text(f"{p[0].tolist()}\n[1, 2"),
    "no plan at line 1": lambda f, ids, p: lines(f, [p.tolist()]),
    "some plans only": lambda f, ids, p: lines(
        f, [{"assignment": p[0].tolist(), "weight": 1}, p[1].tolist()]
    ),
    "from 1 to 3 seats": lambda f, ids, p: lines(f, [{"assignment": p[0].tolist(), "seats": [1]}]),
    "damaged or cut short": lambda f, ids, p: f.write_bytes(b"STANDARD BEN FILE\2\2\0\0\0\7j"),
    "is damaged, or holds": lambda f, ids, p: f.write_bytes(across(ids, p).to_parquet()[:-9]),
    "holds no plans": lambda f, ids, p: rdata.write_rds(f, down(ids, p).reset_index(drop=True)),
    "NUL bytes": lambda f, ids, p: np.save(f.open("wb"), p),
    "cannot be imported (xlsx)": lambda f, ids, p: down(ids, p).to_excel(f, engine="openpyxl"),
    "does not exist": lambda f, ids, p: None,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_file_is_refused_with_its_cause_and_nothing_is_written(study, tmp_path, fault):
    plans, _ = study.plans()
    across(study.ids, plans[::-1]).to_csv(tmp_path / "good.csv")
    FAULTS[fault](tmp_path / "bad", study.ids, plans)
    assert fault in study.refuses(tmp_path / "good.csv", tmp_path / "bad")


def test_too_many_plans_are_refused(study, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_MOST_CELLS", 60)
    write_ben(tmp_path / "plans.ben", study.plans()[0])
    assert "limit of 5 plans" in study.refuses(tmp_path / "plans.ben")
