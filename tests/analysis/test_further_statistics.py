"""Expected seats, places, areas, incumbents and the user's own statistics, against pandas."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import gsmc_cli
from gsmc_cli.analysis.output.sampler_columns import sampler_columns
from gsmc_cli.analysis.statistics import elections
from gsmc_cli.errors import InputError
from gsmc_cli.spec.analysis_section import Analysis
from tests.analysis.conftest import COLUMNS, SPEC

EFFECTIVE = [
    {"statistic": "group_share_black", "min": "40%"},
    {"statistic": "vote_share_average", "min": "50%"},
]
ANALYSIS = SPEC["analysis"] | {
    "elections": {"a": ["dem", "rep"], "b": [["dem", "pop"], "rep"]},
    "places": {"home": {"unit": "6"}, "town": {"column": "muni", "values": ["b", "e"]}},
    "areas": {"west": {"column": "half", "values": "W"}},
    "incumbents": {"file": "homes.csv", "party": "party"},
    "statistics": {
        "effective": {"districts_with": EFFECTIVE},
        "mine": {"function": "mine.py:score", "columns": ["dem", "rep"]},
    },
}
HOMES = pd.DataFrame({"id": [1, 1, 7, 12], "party": ["Red", "Blue", "Red", "red."]})
UNITS = pd.DataFrame(COLUMNS, index=range(1, 13))
chance = np.vectorize(NormalDist(0.5, 0.04).cdf)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    HOMES.to_csv("homes.csv", index=False)
    code = "def score(seats, totals):\n    print('noise')\n    return abs(totals[0] - totals[1])"
    (tmp_path / "mine.py").write_text(code)


def by_district(assignment):
    units = UNITS.assign(district=assignment, west=UNITS["pop"] * (UNITS["half"] == "W"))
    table = units.groupby("district")[["pop", "vap", "bvap", "dem", "rep", "west"]].sum()
    a = table.dem / (table.dem + table.rep)
    b = (table.dem + table["pop"]) / (table.dem + table["pop"] + table.rep)
    return units, table.assign(
        a=a,
        vote_share_average=(a + b) / 2,
        group_share_black=table.bvap / table.vap,
        expected_seats_average=(chance(a) + chance(b)) / 2,
    )


def plain(assignment):
    units, table = by_district(assignment)
    west = table.west >= table["pop"] / 2
    effective = (table.group_share_black >= 0.4) & (table.vote_share_average >= 0.5)
    homes = HOMES.assign(district=units.district[HOMES["id"]].to_numpy())
    paired = homes[homes.duplicated("district", keep=False)]
    town = units[units.muni.isin(["b", "e"])].groupby("district")["pop"].sum()
    found = {
        "expected_seats_a": chance(table.a).sum(),
        "expected_seats_average": table.expected_seats_average.sum(),
        "group_share_black_at_home": table.group_share_black[units.district[6]],
        "vote_share_a_at_town": table.a[town.idxmax()],
        "districts_in_west": west.sum(),
        "seats_won_a_in_west": (table.a[west] > 0.5).sum(),
        "expected_seats_average_in_west": table.expected_seats_average[west].sum(),
        "majority_districts_black_in_west": (table.group_share_black[west] > 0.5).sum(),
        "effective": effective.sum(),
        "effective_in_west": (effective & west).sum(),
        "paired_incumbents": len(paired),
        "paired_incumbents_Red": (paired.party != "Blue").sum(),
        "mine": (table.dem - table.rep).abs().sum(),
        "mine_in_west": (table.dem - table.rep)[west].abs().sum(),
    }
    # The town may have as many people in two districts.
    return found | {"vote_share_a_at_town": np.nan} if (town == town.max()).sum() > 1 else found


def weighted_case(make_case, plans=15, **keys):
    case, random = make_case(**keys), np.random.default_rng(5)
    runs = [case.draws(plans, seed).assignment for seed in range(4)]
    ensemble = case.write(*(case.plans(r, weight=random.uniform(1, 3, plans)) for r in runs))
    return ensemble, np.vstack(runs)


def test_every_new_statistic_agrees_with_pandas(make_case, files, capsys):
    ensemble, plans = weighted_case(make_case)
    spec = SPEC | {"analysis": ANALYSIS}
    found = gsmc_cli.diagnose(ensemble, spec=spec, report=False, allow_code=True)
    assert capsys.readouterr().out == ""
    expected, weight = pd.DataFrame(map(plain, plans)), found.plan_statistics.weight / 4
    enacted = plain(COLUMNS["enacted"])
    estimates, compared = (t.set_index("statistic") for t in (found.estimates, found.comparisons))
    for name, values in expected.items():
        stored, known, estimate = found.plan_statistics[name], values.notna(), estimates.loc[name]
        assert values.nunique() > 1, name
        assert stored[known].tolist() == pytest.approx(values[known].tolist()), name
        assert estimate["mean"] == pytest.approx(weight @ stored)
        assert estimate.mean_low < estimate["mean"] < estimate.mean_high
        assert 0.9 < estimate.rhat < 1.5
        assert compared.value[name] == pytest.approx(enacted[name])
    assert found.summary["references"][0]["places"] == {"home": "10", "town": "1"}

    without = gsmc_cli.diagnose(ensemble, spec=spec, report=False)
    assert "mine" not in without.plan_statistics
    assert any("--allow-code" in note for note in without.summary["notes"])
    assert (without.rhat_max, without.ess_min) == (found.rhat_max, found.ess_min)


def test_a_district_is_compared_with_those_in_which_its_people_live(make_case):
    analysis = SPEC["analysis"] | {"elections": ANALYSIS["elections"]}
    ensemble, plans = weighted_case(make_case, analysis=analysis)
    found = gsmc_cli.diagnose(ensemble, report=False)
    own, people = by_district(COLUMNS["enacted"])[1], []
    for plan, weight in zip(plans, found.plan_statistics.weight / 4, strict=True):
        units, table = by_district(plan)
        seen = table.loc[units.district].set_axis(units.index)
        seen["expected_seats_average"] /= seen["pop"]
        people.append(seen.assign(enacted=units.enacted, weight=weight * units["pop"]))
    people, rows = pd.concat(people), found.summary["references"][0]["residents"]
    assert len(rows) == 9
    for row in rows:
        name, theirs = row["statistic"], people[people.enacted == row["district"]]
        value, is_share = own[name][row["district"]], "share" in name
        weight = theirs.weight / (theirs.weight.sum() if is_share else 1)
        assert row["value"] == pytest.approx(value)
        assert row["mean"] == pytest.approx(weight @ theirs[name], rel=1e-6)
        assert row["mean_interval"][0] < row["mean"] < row["mean_interval"][1]
        assert 0.9 < row["rhat"] < 1.5
        if is_share:
            tails = weight @ (theirs[name] <= value), weight @ (theirs[name] >= value)
            assert (row["at_most"], row["at_least"]) == pytest.approx(tails, rel=1e-6)
            assert row["p_value"] == pytest.approx(min(1, 2 * min(tails)), rel=1e-6)
            assert row["p_value_interval"][0] <= row["p_value"] <= row["p_value_interval"][1]
    parts = sum(row["mean"] for row in rows if "share" not in row["statistic"])
    whole = found.estimates.set_index("statistic")["mean"]["expected_seats_average"]
    assert parts == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize(("rank", "place", "least"), [(-2, 1, 0.3), (1, 0, 0.22), (-1, 2, 0.65)])
@pytest.mark.exhaustive
def test_keep_can_name_a_rank(make_case, rank, place, least):
    ensemble, plans = weighted_case(make_case)
    keep = f"analysis.keep={{statistic: group_share_black, rank: {rank}, min: {least}}}"
    found = gsmc_cli.diagnose(ensemble, overrides=keep, report=False)
    met = [sorted(by_district(plan)[1].group_share_black)[place] >= least for plan in plans]
    assert 0 < sum(met) < len(met)
    assert (found.plan_statistics.weight > 0).sum() == found.summary["kept_plans"] == sum(met)


def test_a_tied_place_goes_to_the_same_district_however_districts_are_numbered(make_case):
    # Units 4 and 8 have 4 people each.
    place = {"tied": {"column": "pair", "values": "x"}}
    case = make_case(
        columns={"pair": list("oooxoooxoooo")},
        analysis=SPEC["analysis"] | {"places": place},
    )
    rows = np.repeat([1, 2, 3], 4)
    found = gsmc_cli.diagnose(case.write(case.plans([rows, 4 - rows])), report=False)
    assert found.plan_statistics.vote_share_vote_at_tied.nunique() == 1


def test_each_part_is_an_area(make_case):
    south = {"name": "south", "units": {"column": "county", "values": "C"}, "districts": 1}
    case = make_case(parts=[{"name": "north", "districts": 2}, south])
    plans = case.draws(10, 1)
    found = gsmc_cli.diagnose(case.write(plans), report=False).plan_statistics
    won = [(by_district(plan)[1].a[[1, 2]] > 0.5).sum() for plan in plans.assignment]
    assert found.seats_won_vote_in_north.tolist() == won
    assert set(found.districts_in_south) == {1}


def test_expected_seats_of_several_members_follow_the_seat_rule():
    shares, seats = np.array([[0.3, 0.52, np.nan]]), np.array([[2, 3, 2]])
    needed = [[1 / 3, 2 / 3], [0.25, 0.5, 0.75]]
    dhondt = [
        sum(chance(s - n + 0.5) for n in each) for s, each in zip(shares[0], needed, strict=False)
    ]
    assert elections.expected_seats(shares, seats, Analysis())[0] == pytest.approx([*dhondt, 0])
    takes_all = elections.expected_seats(shares, seats, Analysis(seat_rule="winner_takes_all"))
    assert takes_all[0] == pytest.approx([2 * chance(0.3), 3 * chance(0.52), 0])


@pytest.mark.parametrize(
    ("source", "table", "paired"),
    [
        ("{file: h.csv}", "name;Precinct\nAnn;1\nBo;2\nCy;3\n", 2),
        ("{file: h.csv}", "id,incumbents\n1,2\n2,0\n3,1\n9,1\n12,1\n", 4),
        ("member", "", 3),
    ],
)
def test_incumbents_come_as_rows_as_counts_or_as_names(make_case, files, source, table, paired):
    case = make_case(columns={"member": ["Ann", "Bo", None, "NA", "Cy", *[""] * 6, "Di"]})
    with open("h.csv", "w") as file:
        file.write(table)
    ensemble = case.write(case.draws(4, 1))
    found = gsmc_cli.diagnose(ensemble, overrides=f"analysis.incumbents={source}", report=False)
    assert found.comparisons.set_index("statistic").value["paired_incumbents"] == paired


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("places.p={unit: 99}", 'places.p: the map lacks 1 id: "99"'),
        ("places.p={column: muni}", "give either {unit: ID}"),
        ("areas.a={column: half, values: N}", 'areas.a: no unit has "N"'),
        ("statistics.s={districts_with: {statistic: cut_edges, min: 1}}", "statistic of districts"),
        ("statistics.weight={function: 'mine.py:score'}", "needs the name weight"),
        ("statistics.cut_edges={function: 'mine.py:score'}", "needs the name cut_edges"),
        ("statistics.s={function: 'mine.py:score'}", "IndexError"),
        ("statistics.s={function: 'gone.py:score'}", "cannot read"),
        ("keep={statistic: cut_edges, rank: 1, min: 1}", "has no ranks"),
        ("keep={statistic: polsby_popper, rank: -4, min: 0}", "a plan has 3 districts"),
        ("incumbents={file: homes.csv, party: side}", 'no column "side"'),
        ("incumbents={file: lost.csv}", '1 home that the map lacks: "77"'),
        (
            "reference_plans.enacted={column: enacted, seats: {1: 1}}",
            "no number for district 2, 10",
        ),
    ],
)
def test_a_slip_is_named(make_case, files, override, words):
    pd.DataFrame({"id": [1, 2, 77]}).to_csv("lost.csv", index=False)
    case = make_case()
    ensemble = case.write(case.plans([np.repeat([1, 2, 3], 4)]))
    with pytest.raises(InputError) as error:
        gsmc_cli.diagnose(ensemble, overrides=f"analysis.{override}", report=False, allow_code=True)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("keys", "seen", "cleared"),
    [
        ({}, ["pop"], "neither party nor race was"),
        ({"hierarchy": "county"}, ["pop", "county"], "neither party nor race was"),
        (
            {"constraints": [{"type": "competitiveness", "votes": ["DEM", "rep"], "strength": 1}]},
            ["pop", "dem", "rep"],
            "race was not",
        ),
        # The term counts a column that is derived from the group's.
        (
            {
                "map": {"file": "units.csv", "columns": {"other": {"sum": ["bvap"]}}},
                "constraints": [{"type": "incumbency", "count": "other", "strength": 1}],
            },
            ["pop", "other", "bvap"],
            None,
        ),
        (
            {"constraints": [{"type": "incumbency", "count": "vap", "max": 99}]},
            ["pop", "vap"],
            None,
        ),
    ],
)
def test_party_and_race_are_cleared_only_if_unseen(make_case, keys, seen, cleared):
    ensemble = make_case(columns={"other": COLUMNS["bvap"]}, **keys).ensemble
    columns, sentences = sampler_columns(ensemble, ensemble.spec.analysis)
    assert list(columns) == seen
    claims = [each.partition(" used")[0] for each in sentences if each.startswith("So ")]
    assert claims == ([f"So {cleared}"] if cleared else [])
