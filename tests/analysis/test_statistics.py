import math
import re
from collections import Counter
from dataclasses import replace
from itertools import permutations

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from gsmc_cli.analysis.comparison.references import prepare_statistics
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.results import Reference
from gsmc_cli.analysis.statistics import elections
from gsmc_cli.analysis.statistics.definitions import Statistics
from gsmc_cli.analysis.statistics.localities import Tally
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.maps.load import load_map
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.target.analysis_columns import read_analysis_columns
from gsmc_cli.target.build import build_target

MULTI_MEMBER = {"seats": 6, "sizes": {"min": 1, "max": 3}}


def election(first, second):
    votes = np.array([first], dtype=float), np.array([second], dtype=float)
    analysis = Analysis(elections={"e": ("D", "R")})
    totals = dict(zip("DR", votes, strict=True))
    found = elections.measure(analysis, totals, np.ones((1, len(first)), int), False)
    summed = {s: v.by_district.sum(axis=1) if isinstance(v, Tally) else v for s, v in found}
    return {s.name.removesuffix("_e"): (values[0], s) for s, values in summed.items()}


def test_a_known_election_favours_the_second_party():
    found = election([80, 45, 90, 40, 46], [20, 55, 110, 60, 54])
    # D wastes 30 + 45 + 90 + 40 + 46 votes, and R 20 + 5 + 10 + 10 + 4.
    expected = {"mean_median": 0.062, "partisan_bias": 0.3, "efficiency_gap": (251 - 49) / 600}
    # On the unit square, D's one win has its centre a tenth of the way from the last loss, and 0.3
    # above a half. Its four losses have theirs 0.4 to the left, and 0.06 below.
    expected["declination"] = (math.atan(0.3 / 0.1) - math.atan(0.06 / 0.4)) * 2 / math.pi
    for name, value in expected.items():
        assert found[name][0] == pytest.approx(value)
        assert found[name][1].favours == ("R", "D")
        assert "Positive favours R" in found[name][1].definition
    assert (found["seats_won"][0], found["seats_won"][1].favours) == (1, ("D", "R"))
    assert found["competitive_seats"][0] == 3


def test_swapping_the_parties_flips_each_sign_despite_ties_and_empty_districts():
    first, second = [50, 0, 30, 89, 20, 45], [50, 0, 70, 1, 25, 55]
    one, other = election(first, second), election(second, first)
    for name in ("mean_median", "partisan_bias", "efficiency_gap", "declination"):
        assert one[name][0] == pytest.approx(-other[name][0])
        assert one[name][0] != 0
    assert (one["seats_won"][0], other["seats_won"][0]) == (1, 3)


def test_declination_is_undefined_where_one_party_wins_everything():
    assert math.isnan(election([60, 70], [40, 30])["declination"][0])
    assert math.isnan(election([40, 30], [60, 70])["declination"][0])


def test_responsiveness_is_the_slope_of_the_seats_votes_curve():
    shares = np.random.default_rng(1).normal(0.42, 0.1, 31)

    def seats(vote):
        return np.mean(shares - shares.mean() + vote > 0.5)

    found = election(1000 * shares, 1000 * (1 - shares))["responsiveness"][0]
    assert found == pytest.approx((seats(0.55) - seats(0.45)) / 0.1)
    proportional = np.arange(0.5, 100)
    assert election(proportional, 100 - proportional)["responsiveness"][0] == pytest.approx(1)


def measured(case, plans, references=(), **keys):
    statistics = Statistics(case.target, Analysis(**keys), references)
    found = statistics.measure(plans.assignment, plans.seats, {})
    return {s.name: v for s, v in found.items()}, {s.name: s for s in found}, statistics.notes


def district_sums(case, plans, column):
    units = case.target.map.units
    return np.array([units[column].groupby(plan).sum() for plan in plans.assignment])


def test_the_average_is_the_mean_of_each_measure_and_not_the_measure_of_the_mean(make_case):
    case = make_case()
    plans = case.draws(30, 1)
    contests = {"a": ("dem", "rep"), "b": (["dem", "bvap"], "rep"), "c": ("pop", "rep")}
    values, statistics, _ = measured(case, plans, elections=contests)
    averaged = {s.measure for s in statistics.values() if s.subject == "average"}
    assert averaged - {s.measure for s in statistics.values() if s.subject == "a"} == {"win_chance"}
    for name in averaged - {"win_chance"}:
        mean = sum(values[f"{name}_{contest}"] for contest in contests) / 3
        assert values[f"{name}_average"] == pytest.approx(mean, nan_ok=True, abs=1e-11)
    dem, rep, bvap, pop = (district_sums(case, plans, c) for c in ("dem", "rep", "bvap", "pop"))
    chance = np.mean([dem > rep, dem + bvap > rep, pop > rep], axis=0)
    assert values["win_chance_average"] == pytest.approx(chance)
    assert values["seats_won_average"] == pytest.approx(chance.sum(axis=1))
    assert statistics["seats_won_average"].scale == "number"


def test_an_election_named_average_keeps_its_name(make_case):
    case = make_case()
    plans = case.draws(5, 1)
    contests = {"average": ("dem", "rep"), "other": ("pop", "rep")}
    values, _, notes = measured(case, plans, elections=contests)
    dem, rep = (district_sums(case, plans, column) for column in ("dem", "rep"))
    assert values["vote_share_average"] == pytest.approx(dem / (dem + rep))
    assert "win_chance_average" not in values
    assert any("itself named average" in note for note in notes)


def test_totals_coalitions_and_thresholds(make_case):
    case = make_case(columns={"hvap": [0, 1, 2, 0, 1, 0, 0, 0, 1, 3, 0, 0]})
    plans = case.draws(30, 1)
    group = {"count": ["bvap", "hvap"], "total": "vap", "thresholds": ["37.5%", "0.7", "0.5"]}
    values, _, _ = measured(case, plans, groups={"both": group}, totals=["hvap"])
    black, hispanic, adults = (district_sums(case, plans, c) for c in ("bvap", "hvap", "vap"))
    assert values["total_hvap"].tolist() == hispanic.tolist()
    for name, percent in {
        "districts_above_37_5": 37.5,
        "majority_districts": 50,
        "districts_above_70": 70,
    }.items():
        expected = np.sum(100 * (black + hispanic) > percent * adults, axis=1)
        assert values[f"{name}_both"].tolist() == expected.tolist()


@pytest.mark.parametrize("reference", ["112211223333", "111122221111", "123412345550"])
def test_core_retention_is_that_of_the_best_of_all_matchings(make_case, reference):
    # With these populations no two matchings keep as many people.
    population = np.array([70, 31, 53, 44, 97, 22, 61, 48, 86, 35, 59, 40]) + 2.0 ** -np.arange(12)
    case = make_case(columns={"pop": population.round(4)})
    population, old = case.target.map.numbers("pop"), np.array([int(d) for d in reference])
    plans = case.draws(10, 1)
    plan = Reference("old", old, tuple(sorted(set(reference) - {"0"})), ())
    found = measured(case, plans, [plan])[0]["core_retention_old"]
    for new, retention in zip(plans.assignment, found, strict=True):
        stays = [
            [population[(new == d) & (old == match)].sum() for d, match in enumerate(matches, 1)]
            for matches in permutations(range(1, 6), 3)
        ]
        people = np.bincount(new, population)[1:]
        assert retention == pytest.approx(max(stays, key=sum) / people)


def test_names_of_parties_and_labels_replace_columns_but_not_the_statistics_names(make_case):
    case = make_case()
    plans = case.draws(1, 1)
    keys = {"elections": {"e": ("dem", "rep")}, "splits": ["muni"]}
    _, plain, _ = measured(case, plans, **keys)
    labels = {"e": "President, 2020", "MUNI": "Towns"}
    _, named, _ = measured(case, plans, parties=["Labour", "Tory"], labels=labels, **keys)
    assert list(named) == list(plain)
    assert plain["seats_won_e"].title == "Seats won by dem (e)"
    assert named["seats_won_e"].title == "Labour seats (President, 2020)"
    assert named["splits_muni"].title == "Splits (Towns)"
    assert named["efficiency_gap_e"].favours == ("Tory", "Labour")
    assert not any(re.search(r"\b(dem|rep|muni)\b", s.definition) for s in named.values())


def test_a_label_under_a_misspelt_name_is_pointed_out(make_case):
    findings, analysis = Findings(), Analysis(labels={"cuonty": "Counties", "MUNI": "Towns"})
    read_analysis_columns(analysis, make_case().target.map, (), findings)
    (warning,) = findings.warnings
    assert 'Did you mean "county"?' in warning


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"groups": {"g": {"count": "a", "total": "b", "thresholds": 40}}}, "Did you mean 40%"),
        ({"keep": [{"statistic": "cut_edges"}]}, "a `min`, a `max` or both"),
        ({"keep": [{"statistic": "cut_edges", "min": 2, "max": 1}]}, "swap them"),
        ({"parties": ["Red", "red"]}, "one name"),
    ],
)
def test_slips_in_the_analysis_section_are_refused(make_case, keys, fault):
    with pytest.raises(InputError, match=fault):
        make_case(analysis=keys)


@pytest.mark.parametrize("seats", range(1, 7))
def test_seats_follow_dhondt_with_ties_lost(seats):
    for first in range(61):
        quotients = [
            (v / d, party)
            for party, v in enumerate((first, 60 - first))
            for d in range(1, seats + 1)
        ]
        won = sum(not party for _, party in sorted(quotients, reverse=True)[:seats])
        assert elections.seats_won(np.array([[first / 60]]), np.array([[seats]]), Analysis()) == won


def slow_statistics(map, assignment):
    units = map.units.assign(district=assignment)
    graph = nx.Graph(map.edges.tolist())
    sums = units.groupby("district").sum(numeric_only=True)
    cut = [(a, b) for a, b in graph.edges if assignment[a] != assignment[b]]
    perimeter = sums["boundary_perim"] + pd.Series(Counter(assignment[np.ravel(cut)]))
    share = sums["dem"] / (sums["dem"] + sums["rep"])
    by_district = {
        "population_deviation": sums["pop"] / 20 - 1,
        "polsby_popper": 4 * math.pi * sums["area"] / perimeter**2,
        "group_share_black": sums["bvap"] / sums["vap"],
        "vote_share_vote": share,
    }
    by_plan = {
        "max_population_deviation": by_district["population_deviation"].abs().max(),
        "cut_edges": len(cut),
        "edges_kept": 1 - len(cut) / 17,
        "mean_polsby_popper": by_district["polsby_popper"].mean(),
        "majority_districts_black": (by_district["group_share_black"] > 0.5).sum(),
        "seats_won_vote": (share > 0.5).sum(),
        "mean_median_vote": share.mean() - share.median(),
    }
    for column in ("county", "muni"):
        touches = units.groupby(column)["district"].nunique()
        overlaps = units.groupby([column, "district"]).groups.values()
        pieces = sum(nx.number_connected_components(graph.subgraph(rows)) for rows in overlaps)
        by_plan[f"splits_{column}"] = (touches > 1).sum()
        by_plan[f"multisplits_{column}"] = (touches > 2).sum()
        by_plan[f"total_splits_{column}"] = (touches - 1).sum()
        by_plan[f"piece_splits_{column}"] = pieces - len(touches)
    return by_plan, by_district


@pytest.mark.parametrize(
    "terms", [[], [{"type": "total_splits", "by": "County", "pieces": True, "strength": 0.1}]]
)
def test_the_tidy_tables_equal_a_slow_calculation(make_case, tmp_path, terms):
    # County A is in two pieces, so its pieces and the districts that touch it differ.
    case = make_case(columns={"county": list("ABBAABBACCCC")}, constraints=terms)
    runs = case.draws(12, 1), case.plans(case.draws(9, 2).assignment, weight=range(1, 10))
    diagnose(case.write(*runs), folder=tmp_path / "out")
    plans = pd.read_parquet(tmp_path / "out/plan_statistics.parquet").set_index(["run", "draw"])
    districts = pd.read_parquet(tmp_path / "out/district_statistics.parquet")
    assert (len(plans), len(districts)) == (21, 63)
    assert (plans["piece_splits_county"] > plans["total_splits_county"]).any()
    for (run, draw), row in plans.iterrows():
        by_plan, by_district = slow_statistics(case.target.map, runs[run - 1].assignment[draw - 1])
        assert row[list(by_plan)].to_dict() == pytest.approx(by_plan, abs=1e-11)
        assert row["weight"] == runs[run - 1].weight[draw - 1]
        rows = districts[(districts["run"] == run) & (districts["draw"] == draw)]
        assert rows["district"].tolist() == [1, 2, 3]
        for name, values in by_district.items():
            assert rows[name].tolist() == pytest.approx(values.tolist(), abs=1e-11)


def test_multi_member_plans_get_sizes_and_seats_but_no_single_winner_measures(make_case, estimates):
    case = make_case(**MULTI_MEMBER)
    every = case.everything()
    diagnosis = diagnose(case.write(every))
    found = estimates(diagnosis)
    for size in (1, 2, 3):
        expected = every.weight @ (every.seats == size).sum(axis=1)
        assert found[f"districts_of_size_{size}"].mean == pytest.approx(expected)
    assert found["seats_won_vote"].maximum > 3
    assert found["max_population_deviation"].maximum <= 0.3
    assert not {"efficiency_gap_vote", "partisan_bias_vote", "mean_median_vote"} & set(found)
    assert any("D'Hondt" in note for note in diagnosis.notes)


def test_a_map_without_areas_is_told_why_it_has_no_polsby_popper(make_case, estimates):
    map = replace(grid_map(2, 3), shared_perim=None)
    diagnosis = diagnose(make_case(on=map, analysis={}).converged())
    assert "polsby_popper" not in estimates(diagnosis)
    assert any("Polsby-Popper" in note and "shared_perim" in note for note in diagnosis.notes)


def test_splits_default_to_the_hierarchy(make_case, estimates):
    found = estimates(diagnose(make_case(hierarchy=["county"], analysis={}).converged()))
    assert found["total_splits_county"].maximum == 2
    assert "total_splits_muni" not in found


def test_every_bad_column_is_named_at_once(make_case):
    analysis = Analysis(elections={"e": ("dems", "county")}, splits=("cuonty",))
    with pytest.raises(InputError) as error:
        Statistics(make_case().target, analysis)
    assert len(error.value.faults) == 3
    assert 'Did you mean "dem"?' in error.value.faults[0]


def test_the_pennsylvania_house_has_the_papers_seats(shared_maps):
    data = {
        "map": {"file": "units.csv.gz", "edges": "edges.csv.gz", "id": "id"},
        "population": {"column": "pop", "tolerance": 0.05},
        "districts": 203,
        "analysis": {
            "reference_plans": {"enacted": "enacted_house"},
            "elections": {"e": ["ndv", "nrv"]},
        },
    }
    spec = parse_spec(data, shared_maps / "pennsylvania")
    _, (enacted,) = prepare_statistics(spec, spec.analysis, build_target(spec, load_map(spec)[0]))
    values = {statistic.name: value for statistic, value in enacted.values.items()}
    assert (values["seats_won_e"], values["competitive_seats_e"]) == (105, 25)
