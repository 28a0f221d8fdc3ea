"""However a file's keys are shuffled, renumbered or respelt, it is the same plan or is refused."""

import json
import shutil
from collections import Counter

import networkx as nx
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from gsmc_cli import import_plans
from gsmc_cli.errors import InputError
from gsmc_cli.maps.ids import aligned
from gsmc_cli.maps.keys import Units, match_units
from gsmc_cli.maps.load import load_map
from gsmc_cli.spec.load import parse_spec

UNITS = 8
PLAN = [1, 1, 1, 2, 2, 3, 3, 3]
NUMBERS = list(range(UNITS))
IDS = {
    "from 0": "{0}",
    "from 1": "{1}",
    "padded": "{1:03}",
    "census": "0100{1}",
    "wards": "Ward {1}-A",
    "prefixed": "P{1}",
}
SPELLINGS = [
    str,
    str.upper,
    lambda key: key.replace("-", " "),
    lambda key: key.replace(" ", "").lower(),
    lambda key: key.lstrip("0") or "0",
    lambda key: f"{key}.0" if key.isdigit() else key,
    lambda key: f"7000000US{key}" if len(key) == 5 else key,
    lambda key: f" {key} ",
]
orders = st.just(NUMBERS) | st.permutations(NUMBERS)


@st.composite
def studies(draw):
    """A map's ids and any node numbers, and a file's keys, their kind and their heading."""
    form = IDS[draw(st.sampled_from(list(IDS)))]
    ids = [form.format(number, number + 1) for number in draw(orders)]
    nodes = draw(st.none() | orders)
    kind = draw(st.sampled_from(["ids", "position", *["nodes"] * bool(nodes)]))
    if kind == "ids":
        spellings = draw(st.lists(st.sampled_from(SPELLINGS), min_size=1, max_size=2))
        keys = [spellings[row % len(spellings)](name) for row, name in enumerate(ids)]
        heading = draw(st.sampled_from(["", "CODE", "precinct"]))
    elif kind == "nodes":
        keys, heading = list(map(str, nodes)), draw(st.sampled_from(["", "node"]))
    else:
        first = draw(st.integers(0, 1))
        keys, heading = [str(first + row) for row in NUMBERS], draw(st.sampled_from(["", "row"]))
    rows = draw(orders)
    listed = [keys[row] for row in rows]
    # Keys that list the map's own ids or nodes in its own order are taken for those.
    own = {"ids": ids, "nodes": list(map(str, nodes or ids))}
    plain = [aligned(pd.Series(listed), each).tolist() == each for each in own.values()]
    assume(rows == NUMBERS or not any(plain))
    return ids, nodes, kind, heading, listed, [PLAN[row] for row in rows]


def write_map(folder, ids, nodes):
    if nodes is None:
        pd.DataFrame({"CODE": ids, "pop": 1}).to_csv(folder / "units.csv", index=False)
        pd.DataFrame({"from": ids[1:], "to": ids[:-1]}).to_csv(folder / "edges.csv", index=False)
        return {"file": "units.csv", "edges": "edges.csv", "id": "CODE"}
    graph = nx.path_graph(nodes)
    nx.set_node_attributes(
        graph, {n: {"CODE": i, "pop": 1} for n, i in zip(nodes, ids, strict=True)}
    )
    (folder / "graph.json").write_text(json.dumps(nx.adjacency_data(graph)))
    return {"file": "graph.json", "id": "CODE"}


def read(folder, use, map, meant):
    spec = {"map": map, "population": {"column": "pop", "tolerance": 0.5}, "districts": 3}
    file = {"file": "plan", "keys": meant}
    if use in ("plan", "join"):
        spec["analysis"] = {"reference_plans": {"given": file} if use == "plan" else {}}
        spec["map"] = map | {"join": [file] * (use == "join")}
        units = load_map(parse_spec(spec, folder))[0].units
        return pd.to_numeric(units.iloc[:, -1]).tolist()
    shutil.rmtree(folder / "out", ignore_errors=True)
    made = import_plans(
        parse_spec(spec, folder), folder / "plan", keys=meant, output=folder / "out"
    )
    return next(made.plans(1)).assignment[0].tolist()


@pytest.mark.exhaustive
@pytest.mark.parametrize("use", ["plan", "join", "row for each unit", "row for each plan", "json"])
def test_a_plan_is_never_read_as_another(tmp_path, use):
    outcomes = Counter()

    @settings(max_examples=100, deadline=None, derandomize=True, database=None)
    @given(studies())
    def check(study):
        ids, nodes, kind, heading, keys, districts = study
        map, path = write_map(tmp_path, ids, nodes), tmp_path / "plan"
        if use == "json":
            path.write_text(json.dumps(dict(zip(keys, districts, strict=True))))
        elif use == "row for each plan":
            pd.DataFrame([districts], columns=keys).to_csv(path, index=False)
        else:
            pd.DataFrame({heading: keys, "district": districts}).to_csv(path, index=False)
        try:
            found, meant = read(tmp_path, use, map, None), None
        except InputError:  # Saying what the keys are is a remedy that works.
            found, meant = read(tmp_path, use, map, kind), kind
        outcomes[meant] += 1
        assert found == PLAN

    check()
    assert outcomes[None] > outcomes.total() / 3


@pytest.mark.parametrize(
    ("keys", "ids"),
    [
        (["11-1", "1 1 1", "111"], ["1-11"]),
        (["5", "1.5"], ["-5", "1.05"]),
        (["WARD A"], ["Ward A", "ward a"]),
        (["WARD A", "ward a"], ["Ward A"]),
        (["01", "1"], ["1", "2"]),
    ],
)
def test_keys_that_could_be_other_units_stay_as_they_are(keys, ids):
    assert aligned(pd.Series(keys), ids).tolist() == keys


def test_keys_that_count_are_in_doubt_only_if_a_program_would_number_so():
    def matched(prefix):
        ids = pd.Series([f"{prefix}{n}" for n in (3, 1, 2)], dtype="string")
        keys = pd.Series([f"{prefix}{n}" for n in (1, 2, 3)])
        return match_units(keys, Units(ids, ids, None, "id"), "plan", [], None, None).tolist()

    assert matched("P") == ["P1", "P2", "P3"]
    for prefix in ("", "V"):
        with pytest.raises(InputError, match="more than one way"):
            matched(prefix)
