"""The recipe of docs/blocks.md, on files that are shaped like the Census Bureau's."""

import shutil
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

from gsmc_cli.cli.app import app
from tests.docs.pages import ROOT, blocks, gsmc_commands

pytestmark = pytest.mark.system

ROW, COLUMN = np.divmod(np.arange(60 * 90), 90)


def census_files():
    """Six counties, each with 25 voting districts of 36 blocks."""
    rng = np.random.default_rng(1)
    county = [f"{1 + 2 * code:03}" for code in ROW // 30 * 3 + COLUMN // 30]
    table = pd.DataFrame({"COUNTYFP20": county, "place": ROW % 30 * 30 + COLUMN % 30})
    table["GEOID20"] = "47" + table["COUNTYFP20"] + [f"0001001{p:03}" for p in table.pop("place")]
    table["POP20"] = (rng.lognormal(2, 1, len(ROW)) * (rng.random(len(ROW)) > 0.25)).astype(int)
    x, y = -87 + COLUMN / 128, 35 + ROW / 128
    shapes = gpd.GeoDataFrame(table, geometry=shapely.box(x, y, x + 1 / 128, y + 1 / 128), crs=4269)
    Path("shapes").mkdir()
    shapes.to_file("shapes/tl_2020_47_tabblock20.shp")
    shutil.make_archive("tl_2020_47_tabblock20", "zip", "shapes")
    table["DISTRICT"] = [f"{code:06}" for code in ROW % 30 // 6 * 5 + COLUMN % 30 // 6]
    assigned = table.rename(columns={"GEOID20": "BLOCKID", "COUNTYFP20": "COUNTYFP"})
    assigned.drop(columns="POP20").to_csv("BlockAssign_ST47_TN_VTD.txt", sep="|", index=False)
    return table


def test_the_recipe_gives_a_plan_within_one_person(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = census_files()
    spec, script = blocks(ROOT / "docs" / "blocks.md")
    # A test is too short to converge.
    Path(spec.file).write_text(spec.text.replace("until: converged", "particles: 40"))
    for command in gsmc_commands(script.text):
        result = CliRunner().invoke(app, command)
        allowed = (0, 4) if command[0] == "diagnose" else (0,)
        assert result.exit_code in allowed, (command, result.output, result.exception)

    plan = table.merge(pd.read_csv("plan.csv", dtype=str), left_on="GEOID20", right_on="GEOID")
    people = plan.groupby("District")["POP20"].sum()
    assert (len(plan), len(people)) == (len(table), 9)
    assert people.max() - people.min() <= 1
    for level in (["COUNTYFP20"], ["COUNTYFP20", "DISTRICT"]):
        assert 0 < (plan.groupby(level)["District"].nunique() - 1).sum() <= 8
