"""`export --format stats`, and the tables of the Python API."""

import io
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import gsmc_cli
from gsmc_cli.cli.app import app

pytestmark = pytest.mark.exhaustive

OLD = list("aabbaabbccdd")
ANALYSIS = {
    "reference_plans": {"enacted": "enacted", "=old": "old"},
    "elections": {"vote": ["dem", "rep"], "other": ["pop", "rep"]},
    "totals": ["vap"],
    "splits": ["county"],
}


@pytest.fixture
def make(make_case):
    def make(**keys):
        term = {"type": "cut_edges", "strength": 0.1}
        case = make_case(columns={"old": OLD}, analysis=ANALYSIS | keys, constraints=[term])
        runs = case.draws(12, 1), case.plans(case.draws(9, 2).assignment, weight=range(1, 10))
        return case.write(*runs), runs

    return make


def exported(ensemble, *options):
    result = CliRunner().invoke(app, ["export", str(ensemble.path), "-f", "stats", *options])
    assert result.exit_code == 0, (result.stderr, result.exception)
    return pd.read_csv(io.StringIO(result.stdout), dtype={"plan": str, "label": str})


@pytest.mark.parametrize("keep", [[], [{"statistic": "cut_edges", "max": 7}]])
def test_the_table_holds_every_statistic_that_diagnose_finds(make, keep):
    ensemble, _ = make(keep=keep)
    table, found = exported(ensemble), gsmc_cli.diagnose(ensemble, report=False)
    sampled = table.dropna(subset="run")
    assert len(sampled) == 63
    assert sampled["weight"].sum() == pytest.approx(3)
    # Districts are told apart by their votes, since only one of the two tables renumbers them.
    key = ["run", "draw", "vote_share_vote"]
    expected = found.district_statistics.merge(found.plan_statistics).sort_values(key)
    for name in set(expected) - {"district", "weight"}:
        assert sampled.sort_values(key)[name].tolist() == pytest.approx(
            expected[name].tolist(), nan_ok=True
        )
    if keep:
        assert sampled["kept"].tolist() == (sampled["cut_edges"] <= 7).tolist()

    enacted = table[table["plan"] == "enacted"]
    compared = found.comparisons.query("reference == 'enacted' and rank.isna()")
    assert "ranked_deviation_average" in compared["statistic"].tolist()
    for name, value in zip(compared["statistic"], compared["value"], strict=True):
        assert enacted[name].tolist() == pytest.approx([value] * 3)
    cores = found.comparisons[found.comparisons["statistic"].str.startswith("core_retention")]
    assert set(zip(cores["statistic"], cores["reference"], strict=True)) == {
        ("core_retention_=old", "enacted")
    }


def test_reference_plans_come_first_and_number_the_districts(make):
    ensemble, runs = make()
    table, units = exported(ensemble), ensemble.map.units
    assert table["plan"].tolist()[:10] == ["enacted"] * 3 + ["'=old"] * 4 + ["1"] * 3
    assert table["label"].tolist()[:7] == ["1", "2", "10", "c", "b", "a", "d"]
    assert table["district"].tolist()[:10] == [1, 2, 3, 1, 2, 3, 4, 1, 2, 3]
    # A plan of other districts has its own statistics, though it has no rank to deviate from.
    old = table.iloc[3:7]
    assert old["total_vap"].tolist() == [9, 12, 17, 6]
    assert old["ranked_deviation_vote"].isna().all()

    enacted = units["enacted"].map({"1": 1, "2": 2, "10": 3})
    for draw, plan in enumerate(runs[1].assignment, 1):
        rows = table[(table["run"] == 2) & (table["draw"] == draw)]
        stay = (units["pop"][np.array([0, *n])[plan] == enacted] for n in permutations((1, 2, 3)))
        retained = rows["core_retention_enacted"] @ rows["population"]
        assert retained == pytest.approx(max(map(sum, stay)))
        matched = gsmc_cli.export_plans(ensemble, run=2, draw=draw, match="enacted")
        assert (
            rows["total_vap"].tolist() == units["vap"].groupby(matched["district"]).sum().tolist()
        )


def test_one_plan_is_measured_against_the_whole_ensemble(make):
    ensemble, _ = make()
    whole, one = exported(ensemble), exported(ensemble, "--run", "2", "--draw", "4")
    same = whole[(whole["run"] == 2) & (whole["draw"] == 4)]
    assert one["ranked_deviation_vote"].tolist()[7:] == same["ranked_deviation_vote"].tolist()


def test_python_returns_the_tables_that_the_command_writes(make, tmp_path):
    ensemble, _ = make()
    for options in ({}, {"draw": 2, "columns": "county"}, {"resample": 5, "match": "enacted"}):
        frame = gsmc_cli.export_plans(ensemble.path, **options)
        file = gsmc_cli.export_plans(ensemble, tmp_path / "plans.csv", **options)
        written = pd.read_csv(file, dtype={"id": str})
        pd.testing.assert_frame_equal(frame, written, check_dtype=False)
    frame, written = gsmc_cli.export_plans(ensemble, format="stats"), exported(ensemble)
    numbers = [name for name in written if name not in ("plan", "label")]
    pd.testing.assert_frame_equal(frame[numbers].astype(float), written[numbers].astype(float))


@pytest.mark.parametrize("options", [{"format": "stat"}, {"format": "ben"}, {"draw": 0}])
def test_python_refuses_what_the_command_would(make, options):
    with pytest.raises(gsmc_cli.InputError):
        gsmc_cli.export_plans(make()[0], **options)


def test_python_diagnoses_by_another_analysis_and_writes_only_what_is_asked(make):
    ensemble, runs = make()
    found = gsmc_cli.diagnose(ensemble, overrides=["analysis.splits=muni"], report=False)
    assert not ensemble.layout.report.exists()
    row = found.estimates.set_index("statistic").loc["splits_muni"]
    table = found.plan_statistics
    assert row["mean"] == pytest.approx(table["weight"] @ table["splits_muni"] / len(runs))
    assert row["mean_low"] < row["mean"] < row["mean_high"]
    assert (found.converged, found.report) == (found.summary["converged"], None)
    assert found.audit["failures"].sum() == 0


def test_python_writes_the_report(make_case):
    found = gsmc_cli.diagnose(make_case(analysis={}).converged().path)
    assert found.converged
    assert found.comparisons.empty
    assert "<html" in found.report.read_text()
