"""Each spec of docs/recipes.md is run on a small map, and its plans are as the page says."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import gsmc_cli
from tests.docs.pages import ROOT, blocks

RECIPES = {block.file: block.text for block in blocks(ROOT / "docs" / "recipes.md") if block.file}
ATLANTA = [13057, 13063, 13067, 13089, 13097, 13113, 13121, 13135, 13151, 13247]
SIDE = 20
ROW, COLUMN = np.divmod(np.arange(SIDE**2), SIDE)
# The map is too coarse for a state's tolerance, and a test too short to converge.
SMALL = ["population.tolerance=10%", "sampler={particles: 40, runs: 2, seed: 1, mcmc_accepts: 1}"]

pytestmark = pytest.mark.system


@pytest.fixture
def units(tmp_path, monkeypatch):
    """A square state of 25 counties, whose Black residents live mostly in its north-west."""
    rng = np.random.default_rng(1)
    people = rng.integers(900, 1100, SIDE**2)
    share = np.clip(1 - (ROW + COLUMN) / 28 + rng.normal(0, 0.05, SIDE**2), 0.02, 0.95)
    table = pd.DataFrame(
        {
            "id": [f"u{unit}" for unit in range(SIDE**2)],
            "county": np.array([*ATLANTA, *range(13001, 13016)])[ROW // 4 * 5 + COLUMN // 4],
            "cd_2010": 1 + ROW // 10 * 2 + COLUMN // 10,
            "cluster": np.where(ROW < 8, "north", "south"),
            "pop": people,
            "vap": people * 3 // 4,
            "bvap": (people * 0.75 * share).astype(int),
        }
    )
    pairs = [(u, u + 1) for u in np.flatnonzero(COLUMN < SIDE - 1)]
    pairs += [(u, u + SIDE) for u in np.flatnonzero(ROW < SIDE - 1)]
    monkeypatch.chdir(tmp_path)
    table.to_csv("units.csv", index=False)
    pd.DataFrame(table["id"].to_numpy()[pairs], columns=["a", "b"]).to_csv("edges.csv", index=False)
    for name, text in RECIPES.items():
        (tmp_path / name).write_text(text, "utf-8")
    return table


def run(name, overrides=SMALL, command=gsmc_cli.sample):
    """The first run's plans, and the diagnosis."""
    ensemble = command(gsmc_cli.load_spec(f"{name}.yaml", overrides), threads=1)
    found = gsmc_cli.diagnose(ensemble, report=False, threads=1)
    assert found.summary["audit"]["passed"]
    return next(ensemble.plans(1)), found


def black_shares(units, assignment):
    totals = units[["bvap", "vap"]].groupby(assignment).sum()
    return totals["bvap"] / totals["vap"]


def test_every_recipe_has_a_test():
    tested = {word for name in globals() if name.startswith("test_") for word in name.split("_")}
    assert {name.removesuffix(".yaml") for name in RECIPES} <= tested


def test_cores(units):
    plans, found = run("cores")
    core = plans.assignment[:, (ROW < 8) & (COLUMN < 8)]
    assert (core == core[:, :1]).all()
    assert (plans.assignment[:, 8] != core[:, 0]).any()
    assert "core_retention_old" in found.district_statistics


def touches(units, assignment):
    return pd.Series(assignment).groupby(units["county"]).nunique()


def test_matched(units):
    units["cd_2020"] = 1 + (ROW >= 10) * 2 + (np.where(ROW < 10, 12, 8) <= COLUMN)
    units.to_csv("units.csv", index=False)
    spec = gsmc_cli.load_spec("matched.yaml", ["population.tolerance=10%", "sampler.seed=1"])
    gsmc_cli.tune(spec, to="enacted", vary="crossing_weights.county", output="new.yaml", threads=1)
    splits = run("new", ["sampler.particles=300"])[1].plan_statistics["total_splits_county"]
    enacted = (touches(units, units["cd_2020"]) - 1).sum()
    assert abs(splits.mean() - enacted) < splits.std() / 2


def test_change(units):
    plans, _ = run("change")
    for assignment in plans.assignment:
        shared = pd.crosstab(assignment, units["cd_2010"], units["pop"], aggfunc="sum").fillna(0)
        kept = max(np.trace(shared.to_numpy()[list(order)]) for order in permutations(range(4)))
        assert kept >= 0.8 * units["pop"].sum()


def test_texas(units):
    # Two counties of 1.6 districts each can hold a whole district.
    units["county"] = units["county"].mask(ROW < 4, 1).mask(ROW >= 16, 2)
    units["house"] = 1 + ROW * 2 // 5
    units.to_csv("units.csv", index=False)
    plans, _ = run("texas", [*SMALL, "districts=8"])
    people = units["pop"].groupby(units["county"]).sum() / (units["pop"].sum() / 8)

    def departures(assignment):
        homes = units["county"].groupby(np.asarray(assignment)).agg(["first", "nunique"])
        whole = homes["first"][homes["nunique"] == 1].value_counts().reindex(people.index).fillna(0)
        excess = touches(units, assignment) - np.ceil(people / 1.1)
        return np.array([(people // 1 - whole).clip(lower=0).sum(), excess.clip(lower=0).sum()])

    limits = [term.max for term in gsmc_cli.open_ensemble("runs/texas").spec.constraints]
    assert limits == list(departures(units["house"]))
    assert all((departures(assignment) <= limits).all() for assignment in plans.assignment)


def test_ohio(units):
    plans, _ = run("ohio")
    for counts in (touches(units, assignment) for assignment in plans.assignment):
        assert 0 < (counts > 1).sum() <= 23
        assert (counts > 2).sum() <= 5
        assert counts.max() <= 3


def test_clusters(units):
    plans, _ = run("clusters", [*SMALL, "districts=10"])
    for assignment in plans.assignment:
        assert (len(set(assignment[ROW < 8])), len(set(assignment[ROW >= 8]))) == (4, 6)


def test_range(units):
    plans, _ = run("range")
    people = np.array([units["pop"].groupby(each).sum() for each in plans.assignment])
    deviations = people / people.mean() - 1
    assert np.ptp(deviations, axis=1).max() <= 0.1
    assert np.abs(deviations).max() > 0.05


def test_hinges(units):
    plans, _ = run("hinges")
    for assignment, score in zip(plans.assignment, plans.scores["group_hinge"], strict=True):
        residents = (units["pop"] * units["county"].isin(ATLANTA)).groupby(assignment).sum()
        counted = 2 * residents >= units["pop"].groupby(assignment).sum()
        shortfalls = (0.52 - black_shares(units, assignment)[counted]).clip(lower=0)
        assert score == pytest.approx(np.sqrt(shortfalls).sum())


def test_senate_and_house(units):
    senate, _ = run("senate", ["sampler.runs=2"])
    house, _ = run("house", ["sampler.runs=2"])
    for districts, parent in zip(house.assignment, house.parent, strict=True):
        assert len(set(zip(districts, senate.assignment[parent - 1], strict=True))) == 6


def test_islands(units):
    plans, _ = run("islands", [])
    assert (plans.assignment[:, [0, 5]] == plans.assignment[:, [2]]).all()
    assert (plans.assignment[:, 0] != plans.assignment[:, 6]).any()


def test_filter(units):
    # With 14 districts nearly every plan of this map is kept, and with 10 about half are.
    _, found = run("filter", [*SMALL, "districts=10"])
    kept = found.estimates.set_index("statistic").loc["majority_districts_black"]
    assert kept["minimum"] >= 3
    assert 0 < found.summary["kept"]["share"] < 1


def test_demonstration(units):
    keys = [*SMALL, "districts=8", "constraints.2.max=12"]
    plans, _ = run("demonstration", keys, gsmc_cli.optimize)
    assert (black_shares(units, plans.assignment[0]) >= 0.5).sum() >= 3
    assert plans.scores["splits"].max() <= 12
