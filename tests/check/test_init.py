import json
import shutil
import zipfile
from itertools import pairwise
from pathlib import Path

import pytest

from gsmc_cli.maps.examples import iowa_path
from gsmc_cli.maps.load import load_map
from gsmc_cli.spec.load import load_spec


def test_the_iowa_example_stands_alone(gsmc):
    path = gsmc("init").stdout
    assert path == "iowa.yaml\n"
    assert Path(load_spec("iowa.yaml").map.file).parent == Path.cwd()
    found = json.loads(gsmc("check", "-", "--json", input=path).stdout)
    assert (found["units"], found["edges"], found["population"]) == (99, 222, 3_046_355)


def test_the_examples_commented_terms_work(gsmc):
    gsmc("init")
    text = Path("iowa.yaml").read_text().replace("# constraints", "constraints")
    Path("iowa.yaml").write_text(text.replace("#   - ", "  - "))
    assert "metro_area units" in gsmc("check", "iowa.yaml").stdout


@pytest.mark.parametrize("name", ["iowa.yaml", "iowa.geojson"])
def test_nothing_is_overwritten_unasked(gsmc, name):
    Path(name).write_text("mine")
    assert "--force" in gsmc("init", status=2).stderr
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [(name, "mine")]
    gsmc("init", "--force")
    assert Path(name).read_text() != "mine"


def test_the_map_itself_is_never_overwritten(gsmc):
    shutil.copy(iowa_path(), "map.json")
    gsmc("init", "map.json", "--output", "map.json", "--force", status=2)
    assert Path("map.json").read_bytes() == iowa_path().read_bytes()


def test_likely_columns_are_filled_in(gsmc):
    folder = Path('it\'s #1: "data"')
    folder.mkdir()
    (folder / "precincts.csv").write_text(
        "OBJECTID,code: 1,HISP_POP,TOTPOP,COUNTYFP,VAP,BVAP,PRES20D,PRES20R,CD,SEND\n"
        "1,07,0,5,001,4,1,2,1,1,1\n2,08,1,5,001,4,1,2,1,1,2\n"
        "3,09,0,5,003,4,1,2,1,2,3\n4,10,1,5,003,4,1,2,1,2,3\n"
    )
    (folder / "adjacency.csv").write_text("a,b\n07,08\n08,09\n09,10\n")
    path = gsmc("init", folder / "precincts.csv", "--output", "specs/a.yaml").stdout.strip()
    spec = load_spec(path)
    assert (spec.map.id, spec.population.column, spec.districts) == ("code: 1", "TOTPOP", 2)
    assert spec.analysis.model_dump(exclude_defaults=True) == {
        "parties": ("Democratic", "Republican"),
        "reference_plans": {"CD": "CD"},
        "elections": {"pres20": ("PRES20D", "PRES20R")},
        "groups": {"black": {"count": "BVAP", "total": "VAP"}},
        "splits": ("COUNTYFP",),
    }
    assert str(Path.cwd()) not in Path(path).read_text()
    gsmc("check", path)


def test_what_cannot_be_guessed_is_marked(gsmc):
    Path("odd.csv").write_text("what,else\nx,1\ny,1\n")
    assert "set map.edges and population.column and districts" in gsmc("init", "odd.csv").stderr
    assert Path("odd.yaml").read_text().count("SET THIS") == 3
    assert load_spec("odd.yaml").map.id == "what"


def test_a_doubt_about_the_file_is_settled_by_an_option(gsmc):
    with zipfile.ZipFile("both.zip", "w") as archive:
        archive.write(iowa_path(), "old.geojson")
        archive.write(iowa_path(), "new.geojson")
    assert '--layer "new.geojson"' in gsmc("init", "both.zip", status=2).stderr
    gsmc("init", "both.zip", "--layer", "new.geojson", "--districts", 4)
    gsmc("check", "both.yaml")


def test_the_schema(gsmc):
    printed = gsmc("init", "--schema").stdout
    assert json.loads(printed)["required"] == ["map", "population", "districts"]
    gsmc("init", "--schema", "--output", "gsmc.schema.json")
    assert Path("gsmc.schema.json").read_text() == printed


@pytest.mark.parametrize(
    ("header", "population", "election", "group"),
    [
        (
            "T_10_CENS_Total,T_20_CENS_ADJ_Total,T_20_CENS_Total,V_20_VAP_Total,V_20_VAP_Black,"
            "E_20_PRES_Dem,E_20_PRES_Rep,E_16_PRES_Dem,E_16_PRES_Rep",
            "T_20_CENS_Total",
            ("E_20_PRES_Dem", "E_20_PRES_Rep"),
            ("V_20_VAP_Black", "V_20_VAP_Total"),
        ),
        (
            "TOTPOP,TOTPOP20,VAP,BVAP,VAP20,BVAP20,PRES16D,PRES16R,G20PRERTRU,G20PREDBID",
            "TOTPOP20",
            ("G20PREDBID", "G20PRERTRU"),
            ("BVAP20", "VAP20"),
        ),
        (
            "pop_2010,pop,vap,vap_black,uss_20_dem_a,pre_20_dem_bid,pre_20_rep_tru",
            "pop",
            ("pre_20_dem_bid", "pre_20_rep_tru"),
            ("vap_black", "vap"),
        ),
    ],
)
def test_the_latest_year_is_chosen_and_said(gsmc, header, population, election, group):
    values = ",1" * (header.count(",") + 1)
    ids = ["09001000001", "09001000002", "09003000001"]
    Path("u.csv").write_text(f"GEOID20,{header}\n" + "".join(f"{i}{values}\n" for i in ids))
    assert f"population: {population}" in gsmc("init", "u.csv").stderr
    spec = load_spec("u.yaml")
    black = spec.analysis.groups["black"]
    assert (spec.population.column, (black.count, black.total)) == (population, group)
    assert next(iter(spec.analysis.elections.values())) == election
    county = spec.map.columns["census_county"]
    assert (county.source, county.characters) == ("GEOID20", (1, 5))
    assert spec.sampler.until


@pytest.mark.parametrize(
    ("prefix", "column", "level"),
    [("", "x", "census_block_group"), ("1000000US", "x", "census_block_group"), ("", "VTD", "VTD")],
)
def test_a_map_of_blocks_gets_its_levels(gsmc, prefix, column, level):
    ids = [f"{prefix}0800{1 + b // 10}000100{1 + b // 5}00{b % 5}" for b in range(20)]
    rows = [f"{block},7,{row // 5}" for row, block in enumerate(ids)]
    Path("units.csv").write_text("\n".join([f"GEOID20,POP20,{column}", *rows]))
    Path("edges.csv").write_text("\n".join(["a,b", *map(",".join, pairwise(ids))]))
    result = gsmc("init", "units.csv", "--districts", "3", "--output", "blocks.yaml")
    assert "tolerance: exact" in result.stderr
    assert load_spec("blocks.yaml").hierarchy == ("census_county", level)
    units = load_map(load_spec("blocks.yaml"))[0].units
    assert units[level].nunique() == 4
