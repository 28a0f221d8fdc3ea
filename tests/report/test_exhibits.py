"""What the maps, curves and tables rest on, against the plainest calculation."""

import numpy as np
import pytest

from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.statistics.swing import seat_thresholds
from gsmc_cli.spec.analysis_section import Analysis
from tests.report.ensembles import diagnosed

pytestmark = pytest.mark.exhaustive

ANALYSIS = {
    "reference_plans": {"enacted": "enacted"},
    "elections": {"first": ["dem", "rep"], "second": ["rep", "other"]},
    "groups": {"g": {"count": "other", "total": "rep"}},
    "splits": ["county"],
}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("exhibits")
    diagnosis, ensemble = diagnosed(
        folder, rows=10, districts=5, plans=60, shapes=False, uneven=True, analysis=ANALYSIS
    )
    runs = [next(iter(ensemble.plans(run))) for run in ensemble.runs]
    return diagnosis, ensemble, runs


def shares(units, plan, first, total):
    """Of each unit's district."""
    sums = units[list({first, *total})].groupby(plan).transform("sum")
    return (sums[first] / sums[total].sum(axis=1)).to_numpy()


def average_vote(units, plan):
    return np.mean([shares(units, plan, e[0], e) for e in ANALYSIS["elections"].values()], axis=0)


def test_a_units_mean_is_that_of_its_district_over_the_weighted_plans(case):
    diagnosis, ensemble, runs = case
    units, means = ensemble.map.units, diagnosis.exhibits.unit_means
    plans, weight = (
        np.concatenate([getattr(r, f) for r in runs]) for f in ("assignment", "weight")
    )
    votes = [average_vote(units, plan) for plan in plans]
    group = [shares(units, plan, "other", ["rep"]) for plan in plans]
    assert set(means) == {"vote_share_average", "group_share_g"}
    assert means["vote_share_average"] == pytest.approx(np.average(votes, 0, weight))
    assert means["group_share_g"] == pytest.approx(np.average(group, 0, weight))
    assert means["group_share_g"] != pytest.approx(np.mean(group, axis=0))


def test_a_units_mean_is_over_the_plans_that_are_kept(case):
    _, ensemble, runs = case
    keep = [{"statistic": "max_population_deviation", "max": 0.1}]
    diagnosis = diagnose(ensemble, Analysis.model_validate(ANALYSIS | {"keep": keep}))
    by_run = []
    for run in runs:
        kept = np.array([np.abs(np.bincount(p)[1:] / 24 - 1).max() <= 0.1 for p in run.assignment])
        assert 0 < kept.sum() < len(kept)
        group = [shares(ensemble.map.units, p, "other", ["rep"]) for p in run.assignment[kept]]
        by_run.append(np.average(group, 0, run.weight[kept]))
    assert diagnosis.exhibits.unit_means["group_share_g"] == pytest.approx(np.mean(by_run, axis=0))


@pytest.mark.parametrize(("level", "share"), [("q025", 0.025), ("median", 0.5), ("q975", 0.975)])
def test_the_band_of_a_seats_votes_curve_holds_the_quantiles_of_seats(case, level, share):
    diagnosis, ensemble, runs = case
    units = ensemble.map.units
    overall = units["dem"].sum() / (units["dem"] + units["rep"]).sum()
    assert diagnosis.exhibits.overall_shares["first"] == pytest.approx(overall)
    (ranked,) = (d for d in diagnosis.district_statistics if d.statistic.name == "vote_share_first")
    thresholds = seat_thresholds([getattr(rank, level) for rank in ranked.ranks], overall)

    totals = [units.groupby(p)[["dem", "rep"]].sum() for run in runs for p in run.assignment]
    votes = np.array([each["dem"] / each.sum(axis=1) for each in totals])
    weight = np.concatenate([run.weight for run in runs])
    swings = np.linspace(-0.2, 0.2, 2001)
    seats = (votes + swings[:, np.newaxis, np.newaxis] > 0.5).sum(axis=2)
    expected = np.quantile(seats, share, axis=1, weights=weight, method="inverted_cdf")
    assert set(expected) == set(range(6))
    assert np.searchsorted(thresholds, overall + swings).tolist() == expected.tolist()


def test_a_plans_districts_are_given_by_number(case):
    diagnosis, ensemble, _ = case
    units, profile = ensemble.map.units, diagnosis.exhibits.profiles["enacted"]
    votes = units.assign(vote=average_vote(units, units["enacted"])).groupby("enacted")["vote"]
    assert diagnosis.references[0].labels == tuple("12345")
    assert profile.population.tolist() == units.groupby("enacted")["pop"].sum().tolist()
    assert profile.values["vote_share_average"] == pytest.approx(votes.first().to_numpy())


def test_a_plans_split_counties_are_listed_with_their_people(case):
    diagnosis, ensemble, _ = case
    expected = {}
    for unit in ensemble.map.units.itertuples():
        if unit.county:
            people = expected.setdefault(unit.county, {})
            people[str(unit.enacted)] = people.get(str(unit.enacted), 0) + unit.pop
    split = {county: people for county, people in expected.items() if len(people) > 1}
    found = diagnosis.exhibits.profiles["enacted"].splits["county"]
    assert 0 < len(split) < len(expected)
    assert {unit.name: unit.people for unit in found} == split
    (count,) = (m for m in diagnosis.plan_statistics if m.statistic.name == "splits_county")
    assert count.estimate.comparisons[0].value == len(found)


def test_a_district_is_said_to_be_mostly_only_where_half_of_its_people_live(tmp_path):
    analysis = {"reference_plans": {"columns": "x", "halves": "halves"}, "splits": ["county"]}
    profiles = diagnosed(tmp_path, plans=4, shapes=False, analysis=analysis)[0].exhibits.profiles
    # A column of the grid crosses three counties, and the last three columns are in none.
    found = [len(words.split(", ")) if words else 0 for words in profiles["columns"].whereabouts]
    assert found == [2] * 9 + [0] * 3
    # Just half of the east's people live in a county.
    assert set(profiles["halves"].whereabouts[0].split(", ")) == {"c2-0", "c2-1", "c2-2"}
