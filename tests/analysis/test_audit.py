import shutil
from dataclasses import replace

import numpy as np
import pytest

from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.analysis.runs.measured import AuditError
from gsmc_cli.ensemble import run_files

GOOD = [1, 1, 2, 2, 1, 1, 2, 2, 3, 3, 3, 3]
LOOSE = {"population": {"column": "pop", "tolerance": 0.9}}
ANY_SIZE = {"population": {"column": "pop", "bounds": [0, 60]}}
MERGED = {"map": {"file": "units.csv", "merge": [["2", "6"]]}}
FIXED = {"fixed": {"plan": "enacted", "districts": ["10"]}}
PARTS = {
    "parts": [
        {"name": "north", "units": {"column": "county", "values": ["A", "B"]}, "districts": 2},
        {
            "name": "south",
            "districts": 1,
            "constraints": [{"type": "splits", "by": "muni", "max": 0}],
        },
    ]
}
LIMIT = {"constraints": [{"type": "splits", "by": "county", "max": 1}]}
MULTI_MEMBER = {"seats": 6, "sizes": {"min": 1, "max": 3}}


def failures(diagnosis):
    return {check.name: check.failures for check in diagnosis.audit.checks if check.failures}


@pytest.mark.parametrize(
    "keys",
    [{}, {"hierarchy": ["county", "muni"]}, MERGED, FIXED, PARTS, LIMIT, MULTI_MEMBER],
    ids=["plain", "levels", "merged", "fixed", "parts", "limit", "multi-member"],
)
def test_every_plan_of_the_target_passes(make_case, keys):
    case = make_case(**keys)
    audit = diagnose(case.write(case.everything())).audit
    assert audit.passed
    assert audit.plans > 1


@pytest.mark.parametrize(
    ("keys", "plan", "rule"),
    [
        (LOOSE, [1, 2, 2, 1, 1, 2, 2, 2, 3, 3, 3, 3], "contiguity"),
        (LOOSE | {"hierarchy": ["county"]}, [1, 2, 2, 1, 1, 2, 2, 2, 3, 3, 3, 3], "contiguity"),
        (ANY_SIZE | {"hierarchy": ["county"]}, [1] * 8 + [3] * 4, "contiguity"),
        ({}, [1, 2, 2, 2, 3, 2, 2, 2, 3, 3, 3, 3], "balance"),
        (LOOSE | {"hierarchy": ["county"]}, [1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3], "hierarchy"),
        # It splits two counties, each once, but splits two municipalities between one pair.
        (
            LOOSE | {"hierarchy": ["county", "muni"]},
            [1, 1, 3, 3, 2, 2, 3, 3, 2, 2, 2, 2],
            "hierarchy",
        ),
        (LOOSE | MERGED, [1, 2, 2, 2, 1, 1, 2, 2, 3, 3, 3, 3], "merged_units"),
        (LOOSE | FIXED, [1, 1, 1, 2, 1, 1, 2, 2, 3, 3, 3, 3], "fixed_districts"),
        (LOOSE | PARTS, [1, 1, 2, 2, 1, 1, 2, 3, 3, 3, 3, 3], "parts"),
        (LOOSE | LIMIT, [1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3], "limits_splits"),
    ],
)
def test_a_plan_that_breaks_one_rule_is_named(make_case, monkeypatch, keys, plan, rule):
    # Two plans a batch, so that draws must be counted across batches.
    monkeypatch.setattr(run_files, "_BATCH_CELLS", 24)
    case = make_case(**keys)
    diagnosis = diagnose(case.write(case.plans([GOOD] * 4), case.plans([GOOD] * 3 + [plan])))
    assert failures(diagnosis) == {rule: 1}
    (check,) = (check for check in diagnosis.audit.checks if check.failures)
    assert check.examples[0].startswith("run 2, draw 4")
    assert diagnosis.failed
    assert diagnosis.verdict.headline == "Audit failed"


def test_seats_must_add_up(make_case):
    case = make_case(**LOOSE, **MULTI_MEMBER)
    plans = case.plans([GOOD] * 3, seats=[[2, 2, 2], [2, 2, 3], [4, 1, 1]])
    assert failures(diagnose(case.write(plans)))["seats"] == 2


def test_a_false_stored_score_hides_nothing(make_case):
    case = make_case(**LOOSE, **LIMIT)
    plans = case.plans([GOOD, [1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3]])
    diagnosis = diagnose(case.write(replace(plans, scores={"splits": np.zeros(2)})))
    assert failures(diagnosis) == {"limits_splits": 1, "scores": 1}


def test_a_custom_term_is_read_from_its_column_and_never_run(make_case, estimates, tmp_path):
    (tmp_path / "mine.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    case = make_case(constraints=[{"type": "custom", "function": "mine.py:f", "max": 5}])
    plans = replace(case.plans([GOOD] * 2), scores={"custom": np.array([4.0, 7.0])})
    diagnosis = diagnose(case.write(plans))
    assert failures(diagnosis) == {"limits_custom": 1}
    assert estimates(diagnosis)["score_custom"].mean == 5.5
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "change",
    [
        {"assignment": np.array([[*GOOD[:-1], 4]] * 2)},
        {"assignment": np.array([[*GOOD[:-1], 0]] * 2)},
        {"assignment": np.array([GOOD[:-1]] * 2)},
        {"seats": np.ones((2, 4), int)},
        {"seats": np.zeros((2, 3), int)},
        {"weight": np.array([0.5, np.nan])},
        {"weight": np.array([0.5, 0.4])},
        {"scores": {}},
    ],
)
def test_rows_that_are_no_plans_of_the_target_are_left_out(make_case, change):
    case = make_case(**LIMIT)
    good = case.plans([GOOD] * 2)
    diagnosis = diagnose(case.write(good, replace(good, **change)))
    assert [run.run for run in diagnosis.runs] == [1]
    assert "run-0002.parquet" in diagnosis.audit.bad_files[0]
    assert diagnosis.failed


def test_damaged_foreign_and_stray_files_are_named_and_not_pooled(make_case):
    ensemble, other = make_case().converged(), make_case(rho=0.5).converged()
    plans = ensemble.layout.plans
    plans(1).write_bytes(plans(1).read_bytes()[:500])
    shutil.copy(other.layout.plans(3), plans(3))
    shutil.copy(plans(2), plans(2).with_name("run-0002 (copy).parquet"))
    diagnosis = diagnose(ensemble)
    assert [run.run for run in diagnosis.runs] == [2, 4]
    stray, damaged, foreign = diagnosis.audit.bad_files
    assert "(copy)" in stray
    assert "run-0001.parquet is damaged" in damaged
    assert "run-0003.parquet belongs to another ensemble" in foreign


def test_with_no_readable_run_there_is_no_diagnosis(make_case):
    case = make_case()
    ensemble = case.write(case.plans([GOOD]))
    ensemble.layout.steps(1).unlink()
    with pytest.raises(AuditError, match=r"run-0001\.parquet is missing"):
        diagnose(ensemble)
