"""The findings say what the arithmetic does."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli.analysis.comparison.partisan import Partisanship
from gsmc_cli.analysis.runs.steps import pooled_log_z
from gsmc_cli.report import district_tables, wording
from gsmc_cli.report.answers import NOT_ESTABLISHED, answers
from gsmc_cli.spec.report_section import Report
from tests.report.ensembles import diagnosed

ANALYSIS = {
    "reference_plans": {"enacted": "enacted"},
    "parties": ["Green", "Gold"],
    "elections": {"mayor": ["dem", "rep"], "clerk": ["dem", "other"]},
    "groups": {"renters": {"count": "other", "total": "rep"}},
    "splits": ["county"],
    "labels": {"mayor": "Mayor, 2020", "county": "Counties", "renters": "Renters"},
}
QUESTIONS = ("rules", "partisan", "group", "compact", "split")
SEATS, SKEW = "expected_seats_average", "mean_median_average"
NEITHER, GREEN = "Not an outlier for either party.", "Unusually good for the Green side."
OPPOSITE = "Unusual, but the measures point in opposite directions."
# A plan's shares of the sample at most and at least as high, and the interval of the smaller.
PLACES = {
    "typical": (0.6, 0.6, (0.5, 0.7)),
    "shared by many": (1.0, 0.41, (0.35, 0.47)),
    "near the top": (0.97, 0.04, (0.02, 0.07)),
    "near the bottom": (0.04, 0.97, (0.02, 0.07)),
    "barely high": (0.99, 0.02, (0.01, 0.04)),
    "high": (0.999, 0.002, (0.001, 0.006)),
    "low": (0.002, 0.999, (0.001, 0.006)),
    "beyond": (1.0, 0.0, (0.0, 0.018)),
}


@pytest.fixture(scope="module")
def diagnosis(tmp_path_factory):
    folder = tmp_path_factory.mktemp("answers")
    found = diagnosed(folder, rows=10, districts=5, shapes=False, analysis=ANALYSIS)[0]
    return replace(found, verdict=replace(found.verdict, converged=True))


def placed(diagnosis, headline=(), vote=0.5, **places):
    """The diagnosis with the plan put at a place on some measures, and typical on the others."""

    def move(measure):
        at_most, at_least, (low, high) = PLACES[places.get(measure.statistic.name, "typical")]
        comparison = replace(
            measure.estimate.comparisons[0],
            value=measure.estimate.median + np.sign(at_most - at_least) * 0.01,
            at_most=at_most,
            at_least=at_least,
            at_most_interval=(low, high),
            at_least_interval=(low, high),
            p_value=min(1, 2 * min(at_most, at_least)),
            p_value_interval=(min(1, 2 * low), min(1, 2 * high)),
        )
        estimate = replace(measure.estimate, comparisons=(comparison,), maximum=np.inf)
        return replace(measure, estimate=estimate)

    measures = tuple(map(move, diagnosis.plan_statistics))
    votes, report = (
        dict.fromkeys(diagnosis.exhibits.overall_shares, vote),
        Report(headline=headline),
    )
    exhibits = replace(diagnosis.exhibits, overall_shares=votes, report=report)
    finding = Partisanship("enacted", measures, votes).finding(exhibits.analysis, report, True)
    plan = replace(diagnosis.references[0], partisan_finding=finding)
    return replace(diagnosis, plan_statistics=measures, exhibits=exhibits, references=(plan,))


def asked(diagnosis):
    found = answers(diagnosis, diagnosis.references[0])
    assert all(word in each.question for word, each in zip(QUESTIONS, found, strict=True))
    return dict(zip(QUESTIONS, found, strict=True))


@pytest.mark.parametrize(
    ("places", "question", "answer"),
    [
        ({}, "partisan", "Not an outlier for either party."),
        ({SEATS: "shared by many"}, "partisan", NEITHER),
        ({SEATS: "near the top"}, "partisan", f"{NEITHER[:-1]}, but the ensemble is too small .*"),
        # More seats are good for the first party, and so is a lower efficiency gap.
        ({SEATS: "high", "efficiency_gap_average": "low"}, "partisan", GREEN),
        ({SEATS: "barely high"}, "partisan", f"{GREEN[:-1]}, but the ensemble is too small .*"),
        ({SEATS: "high", SKEW: "high"}, "partisan", f"{GREEN} But 1 other measure disagrees."),
        ({SEATS: "high", SKEW: "high", "vote": 0.44}, "partisan", GREEN),
        ({SKEW: "high"}, "partisan", f"{NEITHER} But 1 other measure disagrees."),
        ({"expected_seats_mayor": "low"}, "partisan", f"{NEITHER} But 1 election disagrees."),
        ({SEATS: "high", "expected_seats_mayor": "high"}, "partisan", GREEN),
        ({"ranked_deviation_average": "high"}, "partisan", NEITHER),
        # A headline can be chosen, but cannot name the party that gets fewer seats.
        ({SKEW: "low", "headline": [SKEW]}, "partisan", GREEN),
        ({SKEW: "low", "headline": [SKEW], "vote": 0.6}, "partisan", NEITHER),
        ({SKEW: "low", SEATS: "near the bottom", "headline": [SKEW]}, "partisan", OPPOSITE),
        ({SEATS: "high", "seats_won_average": "near the bottom"}, "partisan", OPPOSITE),
        ({SEATS: "high", SKEW: "high", "headline": [SEATS, SKEW]}, "partisan", OPPOSITE),
        # Two measures need half the p-value.
        ({SEATS: "barely high", "headline": [SEATS, SKEW]}, "partisan", f"{NEITHER[:-1]}, but .*"),
        ({"majority_districts_renters": "low"}, "group", "Unusually few majority districts.*"),
        ({"cut_edges": "high", "edges_kept": "low"}, "compact", "Less compact than usual.*"),
        ({"cut_edges": "low", "edges_kept": "high"}, "compact", "More compact than usual.*"),
        ({"splits_county": "low"}, "split", "Less split than usual, on 1 of 4 measures."),
    ],
)
def test_related_measures_make_one_answer_with_its_direction(diagnosis, places, question, answer):
    assert re.fullmatch(answer, asked(placed(diagnosis, **places))[question].answer)


def test_a_party_is_named_only_for_an_unusual_value(diagnosis):
    places = {"seats_won_mayor": "shared by many", "seats_won_clerk": "low"}
    positions = wording.positions(placed(diagnosis, **places), "enacted")
    named = {each.row.statistic.name: each.better_for for each in positions if each.better_for}
    assert named == {"seats_won_clerk": "Gold"}


def test_the_evidence_has_its_interval_or_its_bound(diagnosis):
    found = asked(placed(diagnosis, splits_county="near the top", mean_polsby_popper="beyond"))
    assert found["split"].evidence[0].endswith("as high or higher is 4% (2% to 7%).")
    assert found["compact"].evidence[0].endswith("puts the share of such plans below 1.8%.")
    assert "Counties" in found["split"].question
    assert "Renters" in found["group"].question


@pytest.mark.parametrize("converged", [False, None])
def test_nothing_is_concluded_from_an_ensemble_that_has_not_converged(diagnosis, converged):
    extreme = placed(diagnosis, seats_won_average="beyond", efficiency_gap_average="low")
    unsound = replace(extreme, verdict=replace(extreme.verdict, converged=converged))
    rules, *compared = asked(unsound).values()
    assert rules.answer == asked(extreme)["rules"].answer != NOT_ESTABLISHED
    assert {each.answer for each in compared} == {NOT_ESTABLISHED}
    evidence = " ".join(line for each in compared for line in each.evidence)
    assert not re.search("nusual|good for|share of (such )?plans", evidence)
    assert "at least" not in wording.worth(unsound)


def test_a_broken_rule_is_named_with_its_districts(tmp_path):
    # The plan's first district has a quarter too many people, and its last a quarter too few.
    population = {"column": "pop", "tolerance": 0.2}
    options = {"shapes": False, "plans": 20, "population": population, "analysis": ANALYSIS}
    rules = asked(diagnosed(tmp_path, **options)[0])["rules"]
    assert rules.answer == "No. It breaks 1 of the 2 rules checked."
    assert re.search(r"population is within the bounds, in 2 districts \(1, 3\)", rules.evidence[0])


def test_the_table_flags_the_districts_that_are_unusual_for_their_rank(diagnosis):
    (shares,) = (d for d in diagnosis.district_statistics if d.statistic.measure == "group_share")
    values = diagnosis.exhibits.profiles["enacted"].values[shares.statistic.name]
    ranks = [shares.ranks[np.sum(values < value)] for value in values]
    flags = [
        "▲" if value > rank.q975 else "▼" if value < rank.q025 else ""
        for value, rank in zip(values, ranks, strict=True)
    ]
    cells = district_tables.districts(diagnosis, diagnosis.references[0])["Group share (Renters)"]
    assert any(flags)
    assert [cell.flag for cell in cells] == flags
    assert [cell.text for cell in cells] == [f"{value:.1%}" for value in values]


def test_a_quantile_is_rounded_to_the_sample_but_never_past_the_plan(diagnosis):
    (gap,) = (r for r in wording.plan_rows(diagnosis) if r.statistic.name == "efficiency_gap_mayor")
    spread = {"middle_interval": (0.0288, 0.1471), "median": 0.0812, "sd": 0.03, "maximum": 0.2}
    row = replace(gap, estimate=replace(gap.estimate, mean_interval=(0.065, 0.095), **spread))
    assert (row.median, row.middle) == ("8%", "3% to 15%")
    assert row.middle_beside(0.029) == "2.9% to 15%"


@pytest.mark.parametrize(
    ("by_run", "is_given"), [([700.1, 700.2, 700.3, 700.2], True), ([688, 705, 692, 710], False)]
)
def test_log_z_is_not_given_where_one_run_outweighs_the_others(diagnosis, by_run, is_given):
    value, error = pooled_log_z(by_run)
    found = replace(diagnosis, log_z=value, log_z_error=error, runs=diagnosis.runs[:1] * 4)
    assert bool(re.search(r"\d", wording.log_z(found))) == is_given
