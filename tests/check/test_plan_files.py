"""Plans as they are published: tables, district shapes, block files and Districtr's JSON."""

import json
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

from tests.check.squares import (
    IDS,
    QUARTERS,
    SQUARES,
    UTM,
    box,
    check,
    pasted,
    read,
    target_of,
    write,
    write_map,
    write_spec,
)

pytestmark = [pytest.mark.usefixtures("gsmc"), pytest.mark.exhaustive]

TABLE = [("GEOID20", "District"), *zip(IDS, QUARTERS, strict=True)]
# Four blocks in each precinct, with 10, 20, 30 and 40 people.
BLOCKS = [
    (f"{unit[:5]}010100{4 * row + k:04}", unit, 10 * (k + 1), district)
    for row, (unit, district) in enumerate(zip(IDS, QUARTERS, strict=True))
    for k in range(4)
]
CROSSWALK = {"file": "baf.csv", "id": "block", "unit": "precinct", "weight": "pop"}


def write_shapes(name="districts.geojson", crs=4326, border=2.0, **columns):
    """The quarters, with the border between districts 1 and 2 this far from the west."""
    shapes = [box(0, 0, border, 2), box(border, 0, 4, 2), box(0, 2, 2, 4), box(2, 2, 4, 4)]
    frame = gpd.GeoDataFrame(columns or {"DISTRICT": [1, 2, 3, 4]}, geometry=shapes, crs=UTM)
    (frame.to_crs(crs).to_parquet if name.endswith("parquet") else frame.to_crs(crs).to_file)(name)
    return {"file": name}


def write_blocks(moved=(), **saved):
    """A block file in which the blocks at the places `moved` are in district 2."""
    rows = [(b[0], "2" if place in moved else b[3]) for place, b in enumerate(BLOCKS)]
    write("blocks.txt", [("BLOCKID", "DISTRICT"), *rows], **{"separator": "|", **saved})
    write("baf.csv", [("block", "precinct", "pop"), *(b[:3] for b in BLOCKS)], **saved)
    return {"file": "blocks.txt", "crosswalk": CROSSWALK}


def test_a_doubtful_column_is_asked_for_and_a_sure_one_is_named(gsmc):
    rows = [(i, d, row // 8, row % 4) for row, (i, d) in enumerate(TABLE[1:])]
    plan = {"file": write("p.csv", [("GEOID20", "HOUSE", "SENATE", "DISTRICT_2010"), *rows])}
    fault = check(gsmc, 2, plan=plan)["errors"]
    assert "HOUSE, SENATE, DISTRICT_2010" in fault
    assert read(plan | pasted(fault))[0] == QUARTERS
    assert "column District" in check(gsmc, plan={"file": write("q.csv", TABLE)})["target"]
    named = [(*row, f"name {place}") for place, row in enumerate(TABLE)]
    assert "read from `District`" in read({"file": write("r.csv", named)})[1]


def test_one_file_holds_two_plans_in_an_ensemble(gsmc):
    rows = [(i, d, row % 4 + 1) for row, (i, d) in enumerate(TABLE[1:])]
    write("p.csv", [("GEOID20", "new", "old"), *rows])
    plans = {name: {"file": "p.csv", "column": name} for name in ("new", "old")}
    folder = gsmc("sample", write_spec(analysis={"reference_plans": plans})).stdout.strip()
    Path("p.csv").unlink()
    found = diagnosis(folder)
    assert [compared(found, "cut_edges", name) for name in plans] == [8, 12]


def diagnosis(folder):
    from gsmc_cli.analysis.diagnose import diagnose
    from gsmc_cli.ensemble.folder import open_ensemble

    return diagnose(open_ensemble(folder), threads=1)


def estimate(found, name):
    return next(s.estimate for s in found.plan_statistics if s.statistic.name == name)


def compared(found, statistic, plan="given"):
    return next(c.value for c in estimate(found, statistic).comparisons if c.reference == plan)


def test_each_file_takes_its_own_options(gsmc):
    with zipfile.ZipFile("plans.zip", "w") as archive:
        archive.write(write("CD.txt", TABLE, "|"))
        archive.write(write("SLDU.txt", [(i, "Łódź") for i, _ in TABLE], "|", "cp1250"))
    fault = check(gsmc, 2, plan={"file": "plans.zip"})["errors"]
    assert "under map" not in fault
    assert read({"file": "plans.zip"} | pasted(fault))[0] == QUARTERS
    assert read({"file": "plans.zip", "layer": "SLDU", "encoding": "cp1250"})[0] == ["Łódź"] * 16
    assert "no layer `x`" in check(gsmc, 2, plan={"file": "CD.txt", "layer": "x"})["errors"]


def test_export_matches_a_file_by_the_specs_options(gsmc):
    write("p.txt", [(i, d.replace("1", "Łódź")) for i, d in TABLE], ":", "cp1250")
    spec = write_spec({"encoding": "cp1250", "separator": ":"})
    folder = gsmc("sample", spec).stdout.strip()
    assert "Łódź" in gsmc("export", folder, "--draw", 1, "--match", "p.txt").stderr
    # And gsmc reads the shapes that it exports.
    gsmc("export", folder, "--draw", 1, "-o", "one.geojson")
    gsmc("export", folder, "--draw", 1, "-o", "one.csv")
    assert read({"file": "one.geojson"})[0] == read({"file": "one.csv"})[0]


def test_labels_that_are_likely_slips(gsmc):
    mixed = [(i, "01" if i == IDS[0] else d) for i, d in TABLE]
    assert "01 and 1" in check(gsmc, plan={"file": write("m.csv", mixed)})["warnings"]
    plan = {"file": write("z.csv", [(i, "0" if i == IDS[0] else d) for i, d in TABLE])}
    assert read(plan | pasted(check(gsmc, plan=plan)["warnings"]))[0] == ["", *QUARTERS[1:]]
    stray = [(i, "1?" if i == IDS[0] else d) for i, d in TABLE]
    assert (
        "5 districts, counting 1?" in check(gsmc, plan={"file": write("s.csv", stray)})["warnings"]
    )
    from_zero = [TABLE[0], *((i, int(d) - 1) for i, d in TABLE[1:])]
    assert not check(gsmc, plan={"file": write("f.csv", from_zero)})["warnings"]


@pytest.mark.parametrize("listed", [True, False])
def test_districtr(listed):
    assignment = {i: [int(d) - 1] if listed else int(d) - 1 for i, d in TABLE[1:]} | {IDS[0]: None}
    parts = [{"id": n, "displayNumber": n + 1} for n in range(4)]
    Path("d.json").write_text(json.dumps({"assignment": assignment, "parts": parts}), "utf-16")
    assert read({"file": "d.json"})[0] == ["", *QUARTERS[1:]]


@pytest.mark.parametrize(
    ("name", "crs"), [("d.geojson", 4326), ("d.shp", 3857), ("d.gpkg", UTM), ("d.parquet", 2794)]
)
def test_district_shapes_in_any_format_and_projection(name, crs):
    assert read(write_shapes(name, crs)) == (QUARTERS, "")


def test_a_unit_that_shapes_split_goes_by_area_and_the_cost_is_said():
    labels, notes = read(write_shapes(crs=UTM, border=1.75))
    assert labels == QUARTERS
    assert f"splits 2 units ({IDS[1]}, {IDS[5]}), with 200 people" in notes
    assert "moves about 50 people" in notes
    assert "about 12.5% as the plan divides those units, and 0% once they are whole" in notes
    assert read(write_shapes(border=1.25))[0][:4] == list("1222")
    assert read(write_shapes(border=1.995)) == (QUARTERS, "")


def test_district_numbers_are_not_taken_for_the_ids_of_numbered_units():
    write_map(id=range(1, 17))
    plan = write_shapes(OBJECTID=[4, 3, 2, 1], CD118FP=["01", "02", "03", "04"])
    assert read(plan, map={"id": "id"})[0] == [f"0{d}" for d in QUARTERS]


def test_a_districts_census_id_is_not_taken_for_a_countys():
    write_map(id=[f"050{2 * n + 1:02}" for n in range(16)])
    plan = write_shapes(GEOID=["05001", "05002", "05003", "05005"], SLDUST=[1, 2, 3, 4])
    assert read(plan, map={"id": "id"})[0] == QUARTERS


def test_units_with_ids_and_shapes_are_matched_by_id():
    write_map(SQUARES[::-1], name="plan.gpkg", district=QUARTERS)
    assert read({"file": "plan.gpkg"})[0] == QUARTERS


def test_shapes_that_cannot_be_used(gsmc):
    for shapes, expected in (
        ([box(90, 0, 91, 1)], "lie outside the map"),
        ([box(0, 0, 4, 4)] * 2, "lie over one another"),
        ([box(0, 0, 4, 4).boundary], "no polygons"),
    ):
        gpd.GeoDataFrame({"d": range(len(shapes))}, geometry=shapes, crs=UTM).to_file("d.geojson")
        assert expected in check(gsmc, 2, plan={"file": "d.geojson"})["errors"]
    grid = {"file": None, "id": None, "grid": [4, 4]}
    assert "the map has no shapes" in check(gsmc, 2, map=grid, plan=write_shapes())["errors"]


def test_blocks_need_a_crosswalk(gsmc):
    write_blocks()
    fault = check(gsmc, 2, plan={"file": "blocks.txt"})["errors"]
    assert "Census blocks" in fault
    assert "crosswalk" in pasted(fault)


def test_blocks_of_tracts_are_their_own_crosswalk(gsmc):
    plan = {"file": write("b.csv", [(f"{i}100{k}", d) for i, d in TABLE[1:] for k in (0, 1)])}
    crosswalk = pasted(check(gsmc, 2, plan=plan)["errors"])["crosswalk"] | plan
    assert read(plan | {"crosswalk": crosswalk})[0] == QUARTERS


@pytest.mark.parametrize(
    "saved", [{}, {"separator": ";", "encoding": "utf-16"}, {"separator": "\t"}]
)
def test_a_unit_that_blocks_split_goes_by_weight_and_the_cost_is_said(saved):
    assert read(write_blocks(**saved)) == (QUARTERS, "")
    # Precinct 2 gives up its blocks of 10 and 20 people, and precinct 6 those of 30 and 40.
    labels, notes = read(write_blocks(moved=[4, 5, 22, 23], **saved))
    assert labels == list("1122122233443344")
    assert "splits 2 units" in notes
    assert "with 200 people" in notes
    assert "moves 60 people" in notes


def test_the_report_says_that_rounding_unbalanced_a_plan(gsmc):
    # Districts 1 and 2 trade 60 people, in precincts that then both go to district 2.
    plan = write_blocks(moved=[4, 5, 6])
    rows = [line.split("|") for line in Path("blocks.txt").read_text().split()]
    for place in (8, 9, 24, 25):
        rows[place + 1][1] = "1"
    write("blocks.txt", rows, "|")
    folder = gsmc("sample", write_spec(plan=plan)).stdout.strip()
    notes = " ".join(diagnosis(folder).references[0].notes)
    assert "is 0% as the plan divides those units, and 25% once they are whole" in notes
    assert "may not be true of the plan itself" in notes
    assert str(Path.cwd()) not in notes


def test_the_census_bureaus_files_as_they_are_published():
    write_blocks(moved=[4, 5, 6])
    vtd = [("BLOCKID", "COUNTYFP", "DISTRICT"), *((b, u[2:5], u[5:]) for b, u, _, _ in BLOCKS)]
    with zipfile.ZipFile("BlockAssign.zip", "w") as archive:
        archive.write(write("VTD.txt", vtd, "|"))
        archive.write("blocks.txt")
    plan = {"file": "blocks.txt", "crosswalk": {"file": "BlockAssign.zip", "layer": "VTD"}}
    labels, notes = read(plan)
    assert labels[:2] == ["1", "2"]
    assert "equal populations" in notes
    people = [[str(900 if n == 7 else 1), f"1000000US{b[0]}"] for n, b in enumerate(BLOCKS)]
    Path("api.json").write_text(json.dumps([["P1_001N", "GEO_ID"], *people]))
    plan["crosswalk"]["weight"] = {"file": "api.json", "column": "P1_001N"}
    assert read(plan)[0] == QUARTERS


def test_blocks_that_do_not_match_are_told_of():
    plan = write_blocks()
    write("blocks.txt", [(b[0], b[3]) for b in BLOCKS[1:]] + [("090010101009999", 1)])
    labels, notes = read(plan)
    assert labels == QUARTERS
    assert f"no district to 1 block ({BLOCKS[0][0]}), with 10 in `pop`" in notes
    assert "lacks 1 block (090010101009999)" in notes
    write("blocks.txt", [("block", "district"), *((int(b[0]), b[3]) for b in BLOCKS)])
    assert read(plan)[0] == QUARTERS


def test_votes_without_a_district_count_on_both_sides(gsmc):
    columns = {"id": list("abwcd"), "pop": [100, 100, 0, 100, 100], "cd": [1, 1, "ZZ", 2, 2]}
    votes = {"dem": [30, 22, 0, 30, 22], "rep": [20, 28, 40, 20, 28]}
    pd.DataFrame(columns | votes).to_csv("u.csv", index=False)
    map = {"file": "u.csv", "id": "id", "edges": write("e.csv", ["ab", "bw", "wc", "cd"])}
    keys = {"map": map, "districts": 2, "analysis": {"elections": {"e": ["dem", "rep"]}}}
    Path("e.csv").write_text("from,to\n" + Path("e.csv").read_text())
    assert "40 of 136 in `rep`" in check(gsmc, plan="cd", **keys)["warnings"]
    found = diagnosis(gsmc("sample", "spec.yaml").stdout.strip())
    assert compared(found, "seats_won_e") == estimate(found, "seats_won_e").median == 1


@pytest.mark.parametrize("water", ["ZZ", "0", "09ZZ"])
def test_empty_water_joins_its_own_county_and_blocks_nothing(gsmc, water):
    # The lake's longer shore is in district 2, but it belongs to the county of district 1.
    columns = {"GEOID20": [*IDS, "lake"], "pop": [100] * 16 + [0], "cd": [*QUARTERS, water]}
    write_map([*SQUARES, box(1.5, -1, 4, 0)], county=[i[4] for i in IDS] + ["1"], **columns)
    term = {"type": "status_quo", "plan": "cd", "strength": 1}
    keys = {"constraints": [term], "chain": {"start": "cd"}, "analysis": {"splits": "county"}}
    assert "lake in 1" in check(gsmc, plan="cd", **keys)["warnings"]
    found = diagnosis(gsmc("sample", "spec.yaml").stdout.strip())
    assert (compared(found, "cut_edges"), compared(found, "total_splits_county")) == (10, 2)
    assert compared(found, "score_status_quo") == pytest.approx(0, abs=1e-9)


def test_a_lake_joins_an_island_to_its_own_shore():
    names = {"GEOID20": [*IDS, "lake", "isle"], "cd": [*QUARTERS, "ZZ", "1"]}
    write_map([*SQUARES, box(1.5, -1, 4, 0), box(4, -1, 5, -0.5)], pop=[100] * 16 + [0, 1], **names)
    assert "lake in 1" in read("cd")[1]


def test_water_that_only_fixed_districts_reach_stays_with_them():
    names = {"GEOID20": [*IDS, "lake"], "cd": [*QUARTERS, "ZZ"]}
    write_map([*SQUARES, box(1.5, -1, 4, 0)], pop=[100] * 16 + [0], **names)
    assert target_of(fixed={"plan": "cd", "districts": [1, 2]}).fixed[-1] == 2
    assert target_of(fixed={"plan": "cd", "districts": [2]}).fixed[-1] == 0


@pytest.mark.parametrize(
    ("start", "keys", "expected"),
    [
        ("1233" * 4, {}, "3 districts where 4"),
        ("1111222233334444", {"hierarchy": "county"}, "does not follow the hierarchy"),
        ("1234" * 4, {"constraints": {"type": "cut_edges", "max": 10}}, "breaks a limit"),
    ],
)
def test_a_chains_start_is_checked_before_its_folder_is_made(gsmc, start, keys, expected):
    write_map(start=list(start), county=[i[4] for i in IDS])
    assert expected in check(gsmc, 2, chain={"start": "start"}, **keys)["errors"]
    assert expected in gsmc("chain", "spec.yaml", status=2).stderr
    assert not Path("runs").exists()
