"""Columns that preparation adds: joined tables, plan files and pseudo-counties."""

import pandas as pd
import pytest

from gsmc_cli.maps.model import Map
from gsmc_cli.target.build import build_target
from tests.target.conftest import column


def test_a_join_goes_by_id_and_reports_what_does_not_match(study):
    made = study(id=["01", "02", "03"])
    made.write("votes.csv", "dem;GEOID;pop;ward\n1,5;03;9;7\n2;01;9;8\n4;99;9;9\n")
    map = made.target(map={"join": {"file": "votes.csv"}}).map
    assert (column(map, "dem"), column(map, "ward")) == (["2", None, "1.5"], ["8", None, "7"])
    assert map.numbers("pop").tolist() == [1, 1, 1]
    for expected in ("nothing for 1 unit (02)", "ignored: 99", "has its own pop"):
        assert expected in "\n".join(made.warnings)


def test_a_join_that_names_its_columns_replaces_the_maps(study):
    made = study(pop=[1, 1])
    made.write("new.csv", "unit,POP,other\nb,6,0\na,5,0\n")
    map = made.target(map={"join": {"file": "new.csv", "id": "unit", "columns": "pop"}}).map
    assert map.numbers("pop").tolist() == [5, 6]
    assert not map.has_column("other")


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("id,v\n01,1\n01,2\n", "several rows for 1 id: 01"),
        ("id,v\n1,5\n001,6\n", 'The map has "01" for "1"'),
        ("key,v\nx,5\ny,6\n", "no column of"),
        ("one,two\n01,02\n02,01\n", "could be in one, two"),
    ],
)
def test_faulty_joins(study, table, expected):
    made = study(id=["01", "02"])
    assert expected in made.fault(map={"join": {"file": made.write("t.csv", table)}})


@pytest.mark.parametrize(
    "table",
    [
        "GEOID20,District\n3,01\n1,B\n9,B\n",
        "3,01\n1,B\n9,B\n",
        "District,GEOID20\n01,3\nB,1\nB,9\n",
        ",unit,plan\n0,3,01\n1,1,B\n2,9,B\n",
        "unit,name,district\n3,x,01\n1,y,B\n9,z,B\n2,w,\n1,y,B\n",
    ],
)
def test_a_plan_file_is_joined_by_id(study, table):
    made = study(id=["1", "2", "3"])
    assert made.plan(file=made.write("plan.csv", table)) == ["B", None, "01"]
    assert "the map lacks, ignored: 9" in "".join(made.warnings)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("id,district\na,1\na,2\n", "more than one district: a"),
        ("id,old,new\na,1,2\n", "could be in old, new"),
        ("id,district\na,\nb,\n", "gives no unit a district"),
        ("id\na\nb\n", "no column of districts"),
        ("id,district\nx,1\ny,2\n", 'look like "a", "b", not "x", "y"'),
    ],
)
def test_faulty_plan_files(study, table, expected):
    made = study(pop=[1, 1])
    plan = {"file": made.write("plan.csv", table)}
    assert expected in made.fault(analysis={"reference_plans": {"old": plan}})


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["1", "NA", "1.0", "ZZZ", "#N/A", "１"], ["1", "", "1", "", "", "1"]),
        (["NA", "NB"], ["NA", "NB"]),
    ],
)
def test_missing_values_among_numbered_districts_are_blanks(study, labels, expected):
    made = study(district=labels)
    codes, names = made.target().map.plan("district")
    assert [[*names, ""][code] for code in codes] == expected
    assert made.plan(file="units.csv") == [label or None for label in expected]


def test_a_reference_plan_may_be_partial_but_a_terms_plan_may_not(study):
    made = study(pop=[1, 1, 1, 1])
    plan = {"file": made.write("plan.csv", "id,district\na,1\nb,2\nd,2\nzz,1\n")}
    dropped = {"drop": {"column": "id", "values": "d"}}
    made.target(map=dropped, analysis={"reference_plans": {"old": plan}})
    _, foreign, missing = made.warnings
    assert "1 unit (c)" in missing
    assert "1 id that the map lacks, ignored: zz" in foreign
    fault = made.fault(constraints={"type": "status_quo", "plan": plan, "strength": 1})
    assert "no district to 1 unit (c)" in fault


def test_what_a_reader_says_of_a_plan_file_is_passed_on(study, tmp_path):
    made = study(pop=[1, 1])
    (tmp_path / "plan.csv").write_text("id,district\na,Bogotá\nb,Cali\n", "cp1252")
    made.target(analysis={"reference_plans": {"old": {"file": "plan.csv"}}})
    (warning,) = made.warnings
    assert "plan.csv" in warning
    assert "Bogotá" in warning


def test_the_analysis_is_checked_before_sampling(study):
    faults = study(dem=[1, None], rep=[1, 1]).faults(
        analysis={
            "reference_plans": {"a": "enacted", "b": {"file": "none.csv"}},
            "elections": {"e": ["dem", "rep"]},
            "groups": {"g": {"count": "bvap", "total": "pop"}},
            "splits": "muni",
        }
    )
    keys = {fault.partition(":")[0].removeprefix("analysis.") for fault in faults}
    assert keys == {"reference_plans.a", "reference_plans.b", "elections.e", "groups.g", "splits"}


PSEUDO = {"pseudo_counties": {"county": "county", "municipality": "muni", "above": 0.7}}


def test_only_counties_above_the_limit_give_way_to_municipalities(study):
    # The mean district has 10 people, so B is exactly at the limit.
    made = study(pop=[3, 3, 3, 4, 3, 4], county=list("AAAABB"), muni=["m", "m", "", "n", "n", "o"])
    term = {"type": "splits", "by": "pseudo_county", "strength": 1}
    target = made.target(map=PSEUDO, hierarchy="pseudo_county", constraints=term)
    assert column(target.map, "pseudo_county") == ["A: m", "A: m", "A: remainder", "A: n", "B", "B"]
    assert target.parts[0].hierarchy.tolist() == [[0, 0, 1, 2, 3, 3]]


def test_pseudo_counties_never_replace_a_column(study):
    made = study(county=["A", "B"], muni=["m", "n"], pseudo_county=[1, 2])
    assert "name: pseudo_county_2" in made.fault(map=PSEUDO)


def test_the_stored_map_alone_gives_the_same_target(study, tmp_path):
    made = study(county=list("AABB"), muni=list("mnoo"))
    keys = {
        "map": PSEUDO
        | {"merge": [["c", "d"]], "join": {"file": made.write("j.csv", "id,v\na,1\n")}},
        "districts": 3,
        "hierarchy": "pseudo_county",
        "fixed": {"plan": {"file": made.write("plan.csv", "id,cd\na,7\n")}, "districts": 7},
    }
    spec, target = made.spec(**keys), made.target(**keys)
    for file in tmp_path.iterdir():
        file.unlink()
    target.map.units.to_parquet(tmp_path / "units.parquet")
    again = build_target(spec, Map(pd.read_parquet(tmp_path / "units.parquet"), target.map.edges))
    assert again.fixed.tolist() == [1, 0, 0, 0]
    assert again.groups.tolist() == [0, 1, 2, 2]
    assert again.parts[0].hierarchy.tolist() == [[0, 1, 1]]
