"""The rules that states have, as a user writes them: checked, sampled, audited and reported."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gsmc_cli
from gsmc_cli.errors import InputError
from gsmc_cli.exact.scores import score_given
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.target.prepare import prepare
from tests.report.test_cases import diagnosed, gsmc, text_of
from tests.sampler.small import make_target
from tests.sampler.test_exact_terms import RULES, WORST

slow = pytest.mark.exhaustive
OF_ENACTED = "constraints=[{type: cut_edges, max: {plan: enacted}}]"


def checked(*overrides, status=0):
    """The target's sentences, the warnings and the errors."""
    words = [word for override in overrides for word in ("--set", override)]
    found = json.loads(gsmc("check", "s.yaml", "--json", *words, status=status).stdout)
    return [" ".join(found[key]) for key in ("target", "warnings", "errors")]


def add_column(name, values):
    pd.read_csv("units.csv").assign(**{name: values}).to_csv("units.csv", index=False)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        # Club z touches districts 1, 2, 4 and 5, and its 298 people need 2.
        ("most_districts", 4),
        ("excess_splits", (2 - 1) + (2 - 1) + (4 - 2) + (2 - 1)),
        # Counties C and E could each fill a district, and only C holds one.
        ("whole_districts", 1),
        ("population_range", (247 - 128) / 198.8),
        ("core_retention", 1),
        # The votes are 48 to 18, 30 to 67, 59 to 65, 62 to 40 and 64 to 61.
        ("seats_won", 3),
        ("worst_incumbency", 3 - 1),
    ],
)
def test_the_score_of_a_plan_worked_out_from_its_definition(name, expected):
    target = make_target(constraints=[{**(RULES | WORST)[name], "strength": 0}])
    (part,), plan = target.parts, target.map.units["old"].astype(int).to_numpy()
    found = score_given(target, part, *part.terms, plan, np.ones(5, int))
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["map.join=", "constraints.0.count=member"],
        ["map.join=", "constraints.0.count={file: homes.csv}"],
    ],
)
def test_incumbents_as_people_have_them(case, overrides):
    case("incumbent-column")
    target, warnings, _ = checked(*overrides)
    assert "counts 4 incumbents" in target
    assert "incumbents for" not in warnings


def test_counts_of_incumbents_that_look_wrong(case):
    case("incumbent-column")
    assert "10 incumbents for 4 seats" in checked("constraints.0.count=seat")[1]
    add_column("nobody", "")
    assert "there is no incumbent" in checked("constraints.0.count=nobody")[1]
    assert "counts 0" not in checked("constraints.0.count={file: lost.csv}", status=2)[0]


@slow
def test_a_table_of_homes_is_kept_in_the_ensemble(case):
    case("incumbent-column")
    term = "constraints=[{type: incumbency, count: {file: homes.csv}, max: 0}]"
    ensemble = gsmc_cli.sample(gsmc_cli.load_spec("s.yaml", ["map.join=", term]), threads=1)
    Path("homes.csv").write_text("id\nP01\nP03\n")
    with pytest.raises(InputError, match="another spec or map"):
        gsmc_cli.sample(gsmc_cli.load_spec("s.yaml", ["map.join=", term]), threads=1)
    Path("homes.csv").unlink()
    found = gsmc_cli.diagnose(ensemble, threads=1)
    homes = np.sort(next(ensemble.plans(1)).assignment[:, [0, 1, 10, 15]])
    assert (homes == [1, 2, 3, 4]).all()
    assert found.summary["audit"]["passed"]
    assert "where incumbents live" in text_of(found.report)


@slow
def test_the_overall_range(case):
    case("overall-range")
    term = "constraints=[{type: population_range, max: 10%}]"
    found, enacted, page = diagnosed("population.tolerance=10%", term)
    assert enacted.loc["population_range", "value"] == pytest.approx(0.08)
    assert found.plan_statistics["population_range"].max() <= 0.1
    assert "Does it meet the rules? Yes" in page


def test_a_range_without_its_percent_sign_is_warned_of(case):
    case("overall-range")
    assert "write `max: 10%`" in checked("constraints=[{type: population_range, max: 10}]")[1]


@slow
def test_the_most_districts_in_a_county(case):
    case("county-district-cap")
    found, enacted, page = diagnosed("constraints.2={type: most_districts, by: county, max: 3}")
    assert enacted.loc["most_districts_county", "value"] == 4
    assert found.plan_statistics["most_districts_county"].max() == 3
    assert "More split than the rules allow" in page


@slow
def test_each_term_has_a_statistic_of_the_same_meaning(case):
    case("county-district-cap")
    add_column("dem", np.arange(16) * 7 % 16)
    add_column("rep", 7)
    add_column("pop", 100 + np.arange(16) % 5)
    twins = {
        "most_districts, by: county": "most_districts_county",
        "excess_splits, by: county": "excess_splits_county",
        "whole_districts, by: county": "whole_districts_county",
        "population_range": "population_range",
        "core_retention, plan: enacted": "overall_retention_enacted",
        "seats_won, votes: [dem, rep]": "seats_won_e",
    }
    terms = ", ".join(f"{{type: {term}, strength: 0}}" for term in twins)
    keys = [f"constraints=[{terms}]", "analysis.elections.e=[dem, rep]", "population.tolerance=30%"]
    table = diagnosed(*keys, report=False)[0].plan_statistics
    for term, statistic in twins.items():
        assert table[statistic].nunique() > 1
        np.testing.assert_allclose(
            table[statistic], table[f"score_{term.split(',')[0]}"], atol=1e-9
        )
    tilted = [word for key in keys for word in ("--set", key.replace(": 0}", ": 0.5}"))]
    gsmc("enumerate-validate", "s.yaml", "--threads", 1, *tilted)


def test_a_limit_from_a_plan_is_stated_with_its_number(case):
    case("county-district-cap")
    assert "is at most 8 (taken from the plan enacted)" in checked(OF_ENACTED)[0]
    assert (
        "now scores 8" in checked("constraints=[{type: cut_edges, max: 9, max_plan: enacted}]")[1]
    )


@pytest.mark.parametrize(
    ("term", "fault"),
    [
        ("{type: cut_edges, max: {plan: enactd}}", 'Did you mean "enacted"'),
        ("{type: cut_edges, max: {plans: enacted}}", "{plan: NAME}"),
        ("{type: cut_edges, min: 9, max: {plan: enacted}}", "is above `max` (8)"),
        ("{type: most_districts, by: county, max: 1}", "every plan scores at least 2"),
        ("{type: seats_won, votes: [pop, pop], min: 5}", "no plan scores more than 4"),
        ("{type: core_retention, plan: enacted, min: 80}", "no plan scores more than 1"),
        ("{type: splits, by: county, worst: true, max: 1}", "no such key"),
    ],
)
def test_faulty_limits(case, term, fault):
    case("county-district-cap")
    assert fault in checked(f"constraints=[{term}]", status=2)[2]


def test_a_limit_is_never_left_without_its_number(case):
    case("county-district-cap")
    with pytest.raises(InputError, match="has not been scored"):
        prepare(gsmc_cli.load_spec("s.yaml", OF_ENACTED))


@slow
def test_a_limit_from_a_plan_outlives_the_analysis(case):
    case("county-district-cap")
    add_column("rows", np.arange(16) // 4)
    limit = "constraints=[{type: total_splits, by: county, max: {plan: enacted}}]"
    found, enacted, page = diagnosed(limit)
    assert found.plan_statistics["total_splits_county"].max() == 5
    assert np.isnan(enacted.loc["total_splits_county", "p_value"])
    assert np.isfinite(enacted.loc["cut_edges", "p_value"])
    assert "Not tested: the rules were set to match this plan" in page
    assert "set to match the plan enacted" in page.replace("`", "")
    assert "enacted" not in found.summary["sampler_columns"]

    # The spec that made it still continues it, and still analyses it without a warning.
    gsmc("sample", "s.yaml", "-o", "out", "--set", limit, "--set", "sampler.runs=5", "--threads", 1)
    Path("s.yaml").write_text(
        Path("s.yaml").read_text().split("constraints:")[0]
        + limit.replace("=", ": ", 1)
        + "\nanalysis: {reference_plans: {enacted: rows}}\n"
    )
    assert "max: was 5" in gsmc("sample", "s.yaml", "-o", "out", status=2).output
    assert "also differs" not in gsmc("diagnose", "out", "--spec", "s.yaml", "--threads", 1).output
    later = gsmc_cli.diagnose("out", overrides="analysis.reference_plans=", report=False, threads=1)
    assert later.summary["target"] == found.summary["target"]
    assert later.summary["audit"]["passed"]
    gsmc(
        "verify", gsmc_cli.bundle("out", output="out.zip", threads=1), "--resample", "--threads", 1
    )


def parts_of(labels, **keys):
    """The districts of each part, on the irregular map with this column."""
    map = make_target().map
    map = type(map)(map.units.assign(cluster=list(labels)), map.edges)
    target = make_target(map=map, parts={"by": "cluster"}, **keys)
    return {part.name: part.districts for part in target.parts}


def test_a_part_for_each_label_has_the_districts_that_its_people_call_for():
    # The west has 325 people and the east 669, and a district from 120 to 278.
    assert parts_of("wweeee" * 3) == {"e": 3, "w": 2}


@pytest.mark.parametrize(
    ("labels", "keys", "fault"),
    [
        ("w" + "e" * 17, {}, r"fits `cluster` w \(61 people\)"),
        ([None, *"e" * 17], {}, "blank for 1 unit"),
        ("wweeee" * 3, {"seats": 7, "sizes": {"min": 1, "max": 2}}, "list the parts"),
    ],
)
def test_labels_that_make_no_parts(labels, keys, fault):
    with pytest.raises(InputError, match=fault):
        parts_of(labels, **keys)


def test_one_part_still_needs_no_list():
    data = {
        "map": {"grid": [2, 2]},
        "population": {"column": "pop", "tolerance": 0},
        "districts": 2,
    }
    (part,) = parse_spec(data | {"parts": {"name": "all", "districts": 2}}).parts
    assert part.districts == 2


@slow
def test_parts_by_a_column_match_enumeration_under_their_own_limits(case):
    case("county-district-cap")
    add_column("half", np.arange(16) // 8)
    parts = (
        "parts={by: half, constraints: [{type: total_splits, by: county, max: {plan: enacted}}]}"
    )
    target = checked("constraints=", parts)[0]
    assert target.count("It has 8 units, 800 people, 2 districts") == 2
    assert target.count("is at most 2 (taken from the plan enacted)") == 2
    gsmc("enumerate-validate", "s.yaml", "--set", "constraints=", "--set", parts, "--threads", 1)


def test_crossing_weights_in_words_and_their_slips(case):
    case("county-district-cap")
    add_column("state", "OH")
    target, warnings, _ = checked("crossing_weights={County: 10%, state: 0.5}")
    assert "multiplied by 0.1 if it is among the" in target
    assert "crossing_weights.state: either every edge" in warnings
    assert "no effect where `rho` is 0" in checked("crossing_weights.county=0.1", "rho=0")[1]
    for weights, words in {
        "{conty: 0.1}": "no column",
        "{county: 0.1, COUNTY: 0.1}": "the same column",
        "{county: 0.001, state: 0.01}": "under `hierarchy`",
        "{county: 0}": "crossing_weights.county",
        "{county: 10}": "crossing_weights.county",
    }.items():
        with pytest.raises(InputError, match=words):
            prepare(gsmc_cli.load_spec("s.yaml", [f"crossing_weights={weights}"]))


@slow
def test_crossing_weights_are_validated(case):
    case("county-district-cap")
    gsmc("enumerate-validate", "s.yaml", "--set", "crossing_weights.county=0.2", "--threads", 1)
