from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli.analysis.comparison import sensitivity
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.errors import InputError
from gsmc_cli.exact.measures import cut_edges
from gsmc_cli.spec.analysis_section import ReferenceFile

ENACTED = ["10", "10", "2", "2", "10", "10", "2", "2", "1", "1", "1", "1"]


def test_estimates_percentiles_and_p_values_follow_the_weights(make_case, estimates):
    case = make_case()
    runs = [
        replace(case.draws(50, seed), weight=w / w.sum())
        for seed, w in enumerate(np.random.default_rng(0).random((3, 50)))
    ]
    found = estimates(diagnose(case.write(*runs)))["cut_edges"]
    cuts = np.array([cut_edges(run.assignment, case.target.map.edges) for run in runs])
    weights = np.array([run.weight for run in runs])

    def mean_and_error(values):
        by_run = (weights * values).sum(axis=1)
        return pytest.approx((by_run.mean(), by_run.std(ddof=1) / np.sqrt(3)))

    (enacted,) = found.comparisons
    assert enacted.value == 6
    assert (found.mean, found.mean_error) == mean_and_error(cuts)
    assert (enacted.percentile, enacted.percentile_error) == mean_and_error(
        100 * (cuts < 6) + 50 * (cuts == 6)
    )
    assert (enacted.p_value, enacted.p_value_error) == mean_and_error(2 * (cuts <= 6))
    assert enacted.at_least == pytest.approx(weights[cuts >= 6].sum() / 3)
    assert 0 < enacted.p_value < 1
    for name, share in (("q025", 0.025), ("q25", 0.25), ("median", 0.5), ("q975", 0.975)):
        assert getattr(found, name) == np.quantile(
            cuts, share, weights=weights, method="inverted_cdf"
        )


def test_a_reference_ties_with_itself_however_it_is_numbered(make_case):
    case = make_case(constraints=[{"type": "polsby_popper", "strength": 1}])
    plan = np.array([0, 0, 1, 1, 0, 0, 1, 1, 2, 2, 2, 2])
    runs = [case.plans([np.roll([1, 2, 3], shift)[plan] for shift in range(3)])] * 2
    diagnosis = diagnose(case.write(*runs))
    found = [entry.estimate for entry in diagnosis.plan_statistics]
    for entry in diagnosis.district_statistics:
        if entry.statistic.measure == "core_retention":  # A plan keeps all of its own cores.
            assert not any(rank.comparisons for rank in entry.ranks)
        else:
            found += entry.ranks
    assert [e.comparisons[0].percentile for e in found] == pytest.approx([50] * len(found))
    assert {(e.comparisons[0].p_value, e.rhat_missing) for e in found} == {
        (1, "the value never varies")
    }
    assert diagnosis.diversity.unique_plans == 1
    assert diagnosis.references[0].labels == ("1", "2", "10")


def test_the_party_favoured_is_judged_against_the_median_plan(make_case, estimates):
    case = make_case()
    # dem wins one district of the enacted plan, and two of this one.
    sampled = [1, 2, 2, 2, 1, 3, 2, 2, 1, 3, 3, 3]
    found = estimates(diagnose(case.write(case.plans([sampled] * 2))))
    (seats,), (gap,) = found["seats_won_vote"].comparisons, found["efficiency_gap_vote"].comparisons
    assert (found["seats_won_vote"].median, seats.value) == (2, 1)
    assert (seats.percentile, seats.p_value, seats.favours) == (0, 0, "rep")
    assert (gap.percentile, gap.favours) == (100, "rep")
    assert found["cut_edges"].comparisons[0].favours is None


def test_histograms_hold_all_the_weight_in_bins_centred_on_counts(make_case):
    for entry in diagnose(make_case().converged()).plan_statistics:
        edges, weight = entry.histogram.edges, entry.histogram.weight
        assert weight.sum() == pytest.approx(1)
        if entry.statistic.scale == "count":
            assert (edges[:-1] + 0.5) @ weight == pytest.approx(entry.estimate.mean)


@pytest.mark.parametrize("hierarchy", [[], ["county"]])
@pytest.mark.exhaustive
def test_sensitivities_are_the_derivatives_of_exact_estimates(make_case, estimates, hierarchy):
    def exact(rho=0.8, strength=0.4):
        terms = [{"type": "total_splits", "by": "muni", "strength": strength}]
        case = make_case(rho=rho, constraints=terms, hierarchy=hierarchy)
        found = estimates(diagnose(case.write(case.everything())))
        return found["mean_median_vote"], found["group_share_black"][2]

    h = 1e-4
    moved = [(exact(rho=0.8 + h), exact(rho=0.8 - h))]
    moved += [(exact(strength=0.4 + h), exact(strength=0.4 - h))]
    for which, here in enumerate(exact()):
        assert [s.parameter for s in here.sensitivities] == ["rho", "total_splits"]
        for parameter, (up, down) in enumerate(moved):
            rise = up[which].mean - down[which].mean
            assert here.sensitivities[parameter].slope == pytest.approx(rise / (2 * h), rel=1e-5)
            rise = up[which].comparisons[0].percentile - down[which].comparisons[0].percentile
            slope = here.comparisons[0].sensitivities[parameter].slope
            assert slope == pytest.approx(rise / (2 * h), rel=1e-5)


@pytest.mark.exhaustive
def test_a_subsample_of_spanning_trees_gives_the_same_slopes(make_case, estimates, monkeypatch):
    case = make_case(hierarchy=["county"])
    ensemble = case.write(*[case.everything()] * 60)
    whole = diagnose(ensemble)
    monkeypatch.setattr(sensitivity, "_TREE_CELLS", 0)
    partial = diagnose(ensemble)
    assert partial.parameters[0].plans == 1200 < whole.parameters[0].plans
    assert any("1,200 plans" in note for note in partial.notes)
    for name in ("cut_edges", "total_splits_county", "mean_polsby_popper"):
        (exact,), (rough,) = (estimates(each)[name].sensitivities for each in (whole, partial))
        assert abs(rough.slope - exact.slope) < 4 * rough.slope_error < abs(exact.slope)


@pytest.fixture
def compare(make_case, estimates, tmp_path):
    """Compare an ensemble with a plan file; return the statistics compared, and the notes."""

    def run(rows, **keys):
        ensemble = make_case(**keys).converged()
        lines = "".join(f"{unit},{district}\n" for unit, district in rows)
        (tmp_path / "plan.csv").write_text(f"GEOID,District\n{lines}")
        plans = {"file": ReferenceFile(file=str(tmp_path / "plan.csv"))}
        analysis = ensemble.spec.analysis.model_copy(update={"reference_plans": plans})
        diagnosis = diagnose(ensemble, analysis)
        found = {k: v[0] if isinstance(v, tuple) else v for k, v in estimates(diagnosis).items()}
        values = {name: e.comparisons[0].value for name, e in found.items() if e.comparisons}
        return values, " ".join(diagnosis.references[0].notes)

    return run


def test_a_plan_file_is_joined_by_id_whatever_its_order_labels_and_foreign_ids(compare):
    rows = list(enumerate(ENACTED, 1))
    plain, notes = compare(rows)
    assert (plain["cut_edges"], notes) == (6, "")
    other, notes = compare([(unit, f"CD {d}") for unit, d in rows[::-1]] + [(77, "CD 1")])
    assert other == plain
    assert "77" in notes


def test_what_a_reader_says_of_a_plan_file_is_noted_without_its_folder(compare):
    _, notes = compare([*enumerate(ENACTED, 1), ("Total", 24)])
    assert notes.startswith('plan.csv ends in a row labelled "Total"')


def test_a_plan_with_another_number_of_districts_is_compared_where_that_makes_sense(compare):
    values, notes = compare(enumerate("WWEEWWEEWWEE", 1))
    assert "cut_edges" not in values
    assert values["max_population_deviation"] == pytest.approx(32 / 30 - 1)
    assert "efficiency_gap_vote" in values
    assert not {"seats_won_vote", "competitive_seats_vote", "vote_share_vote"} & set(values)
    assert "2 districts" in notes

    values, _ = compare(enumerate(ENACTED, 1), districts=4)
    assert values["cut_edges"] == 6
    assert "polsby_popper" not in values


def test_a_plan_that_leaves_out_people_is_not_compared(compare):
    values, notes = compare(enumerate(ENACTED[:-1], 1))
    assert values == {}
    assert "1 unit (12), with 4 of 60 people" in notes


@pytest.mark.parametrize("last", [[], ["ZZ"]])
def test_a_plan_that_leaves_out_water_is_compared(compare, last):
    water = {"pop": [7, 3, 5, 4, 9, 2, 6, 4, 8, 3, 9, 0]}
    values, notes = compare(enumerate(ENACTED[:-1] + last, 1), columns=water)
    assert {"seats_won_vote", "vote_share_vote", "max_population_deviation"} <= set(values)
    assert {"cut_edges", "polsby_popper", "splits_county"} <= set(values)
    assert "1 unit (12)" in notes


def test_a_reference_that_breaks_the_rules_is_compared_and_said_to(compare):
    values, notes = compare(enumerate("abbaabbbcccc", 1))
    assert "cut_edges" in values
    assert "contiguous, in 1 district (a)" in notes


def test_a_multi_member_reference_gets_seats_by_population(compare):
    values, notes = compare(enumerate("abbbabbbaacc", 1), seats=6, sizes={"min": 1, "max": 3})
    assert [values[f"districts_of_size_{size}"] for size in (1, 2, 3)] == [1, 1, 1]
    assert "6 in all" in notes

    # Rounding the dues of 21, 19 and 20 people would give three seats each.
    values, notes = compare(enumerate(ENACTED, 1), seats=8, sizes={"min": 2, "max": 3})
    assert [values[f"districts_of_size_{size}"] for size in (2, 3)] == [1, 2]


def test_a_plan_of_another_map_is_refused(compare):
    with pytest.raises(InputError, match=r"reference_plans\.file: .*ids"):
        compare([("x", "a"), ("y", "b")])
