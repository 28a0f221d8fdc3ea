"""`gsmc tune`, judged by the exact means of the target that it writes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import gsmc_cli
from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.exact.scores import score_given, score_plans
from gsmc_cli.target.prepare import prepare
from tests.report.test_cases import gsmc, text_of
from tests.sampler.small import SCHEMES, irregular_map

slow = pytest.mark.exhaustive
SPLITS = {"type": "total_splits", "by": "county", "strength": 0}
SEATS = {"type": "seats_won", "votes": ["dem", "rep"], "strength": 0}
STRENGTH = "constraints.0.strength"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write s.yaml, for the irregular map."""
    monkeypatch.chdir(tmp_path)
    map = irregular_map()
    map.units.to_csv("units.csv", index=False)
    pd.DataFrame(np.array(map.ids)[map.edges], columns=["a", "b"]).to_csv("edges.csv", index=False)

    def spec(plan=None, **keys):
        if plan is not None:
            map.units.assign(old=list(plan)).to_csv("units.csv", index=False)
        data = {
            "map": {"file": "units.csv", "edges": "edges.csv"},
            **SCHEMES["single"],
            "constraints": [SPLITS],
            "sampler": {"seed": 1},
            "analysis": {"reference_plans": {"old": "old"}, "splits": ["county"]},
        }
        Path("s.yaml").write_text(yaml.safe_dump(data | keys))

    return spec


def exact_values(path):
    """The probability of every plan of a spec, the plans, and each statistic that can be tuned."""
    target, _ = prepare(gsmc_cli.load_spec(path), score=score_given)
    exact = enumerate_plans(target)
    values = {"cut_edges": exact.cut_edges}
    for column in target.crossing_weights:
        by_label = pd.DataFrame(exact.assignment.T).groupby(target.map.units[column].to_numpy())
        values[f"total_splits_{column}"] = (by_label.nunique() - 1).sum().to_numpy()
    for part in target.parts:
        scores = score_plans(target, part, exact.assignment, exact.seats)
        values |= {f"score_{column}": score for column, score in scores.items()}
    return exact.probability, exact.assignment, values


def assert_matches(path, count):
    probability, _, values = exact_values(path)
    tuned = gsmc_cli.load_spec(path).tuned
    assert [each.matched for each in tuned] == [True] * count
    for each in tuned:
        mean = probability @ values[each.statistic]
        sd = np.sqrt(probability @ (values[each.statistic] - mean) ** 2)
        assert abs(mean - each.goal) <= sd / 2
        assert abs(mean - each.mean) <= 4 * each.error


def plan_with(**wanted):
    _, plans, values = exact_values("s.yaml")
    return plans[np.all([values[name] == value for name, value in wanted.items()], axis=0)][0]


@slow
def test_a_crossing_weight_is_matched_audited_and_no_finding(write):
    write(crossing_weights={"county": 1}, constraints=[])
    write(plan_with(total_splits_county=2), crossing_weights={"county": 1}, constraints=[])
    gsmc("tune", "s.yaml", "--to", "old", "--vary", "crossing_weights.county")
    assert_matches("s-tuned.yaml", 1)
    weight = gsmc_cli.load_spec("s-tuned.yaml").crossing_weights["county"]
    assert weight < 0.5

    ensemble = gsmc_cli.sample("s-tuned.yaml", threads=1)
    found = gsmc_cli.diagnose(ensemble, threads=1)
    p_values = found.comparisons.groupby("statistic")["p_value"].first()
    assert p_values[["total_splits_county", "splits_county"]].isna().all()
    assert np.isfinite(p_values["cut_edges"])
    for words in (f"multiplied by {weight:g} if", "the crossing weights that the spec states"):
        assert words in text_of(found.report)


@slow
def test_a_crossing_weight_stops_at_1(write, caplog):
    write(crossing_weights={"county": 0.3}, constraints=[])
    write(plan_with(total_splits_county=7), crossing_weights={"county": 0.3}, constraints=[])
    path = gsmc_cli.tune("s.yaml", to="old", vary=["crossing_weights.county"], threads=1)
    assert "above its greatest value" in caplog.text
    spec = gsmc_cli.load_spec(path)
    assert (spec.crossing_weights, spec.tuned[0].matched) == ({"county": 1}, False)


@slow
def test_a_strength_is_matched_and_is_no_finding(write):
    write()
    write(plan_with(score_total_splits=2))
    assert gsmc("tune", "s.yaml", "--to", "old", "--vary", STRENGTH).stdout == "s-tuned.yaml\n"
    assert not Path("runs").exists()
    assert_matches("s-tuned.yaml", 1)
    assert gsmc_cli.load_spec("s-tuned.yaml").constraints[0].strength > 1

    ensemble = gsmc_cli.sample("s-tuned.yaml", threads=1)
    found = gsmc_cli.diagnose(ensemble, threads=1)
    p_values = found.comparisons.groupby("statistic")["p_value"].first()
    assert ensemble.path.name == "s-tuned"
    assert p_values[["score_total_splits", "total_splits_county", "splits_county"]].isna().all()
    assert np.isfinite(p_values["cut_edges"])
    for words in (f"{STRENGTH} was tuned", "In this ensemble the mean is", "Not tested"):
        assert words in text_of(found.report)


@slow
def test_several_at_once_for_less_than_the_sample(write, caplog):
    analysis = {"reference_plans": {"old": "old"}, "elections": {"e": ["dem", "rep"]}}
    keys = {"constraints": [SPLITS, SEATS], "analysis": analysis}
    write(**keys)
    write(plan_with(score_total_splits=5, score_seats_won=4, cut_edges=16), **keys)
    Path("elsewhere").mkdir()
    with caplog.at_level("INFO", "gsmc"):
        vary = ["rho", STRENGTH, "constraints.1.strength"]
        path = gsmc_cli.tune("s.yaml", to="old", vary=vary, output="elsewhere/t.yaml", threads=1)
    assert_matches(path, 3)
    spent = [int(line.partition("%")[0]) for line in caplog.messages if "effort is spent" in line]
    assert 0 < spent[-1] <= 100

    ensemble = gsmc_cli.sample(gsmc_cli.load_spec(path, "sampler.particles=200"), threads=1)
    (plan,) = gsmc_cli.diagnose(ensemble, report=False, threads=1).summary["references"]
    assert plan["partisan_finding"]["unusual"] is None


@slow
@pytest.mark.parametrize(
    ("keys", "vary", "why"),
    [
        ({"hierarchy": ["county"]}, STRENGTH, "since the hierarchy allows at most 4"),
        ({"constraints": [SPLITS | {"max": 4}]}, STRENGTH, "the term's own limits"),
        ({}, "rho", "below its least value"),
        ({"constraints": [SPLITS, {"type": "cut_edges", "max": 14}]}, STRENGTH, "perhaps no value"),
    ],
)
def test_where_no_value_can_match(write, keys, vary, why):
    write("123451234512345123", **keys)
    result = gsmc("tune", "s.yaml", "--to", "old", "--vary", vary, "--threads", 1, status=4)
    assert why in " ".join(result.stderr.split())
    assert not gsmc_cli.load_spec("s-tuned.yaml").tuned[0].matched


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (["--to", "olds", "--vary", "rho"], 'Did you mean "old"'),
        (["--to", "old", "--vary", "rho", "constraints.1.strength"], STRENGTH),
        (["--to", "old", "--vary", "rho", "-o", "s.yaml"], "already exists"),
        (["--to", "old", "--vary", "rho", "-o", "nowhere/t.yaml"], "a folder that exists"),
    ],
)
def test_faults_are_found_before_any_plan_is_drawn(write, words, fault):
    write()
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert fault in " ".join(gsmc("tune", "s.yaml", *words, status=2).stderr.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
