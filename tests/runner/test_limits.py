"""Goals that cannot be met: each ends within its time, and names what stands in the way."""

import json
import re
import shlex
import time

import numpy as np
import pandas as pd
import pytest

from gsmc_cli import open_ensemble
from gsmc_cli.runner import sampling
from gsmc_cli.sampler.run import Run
from tests.runner.support import gsmc, write_spec

GRID = {
    "map": {"grid": [6, 6]},
    "population": {"column": "pop", "tolerance": "15%"},
    "districts": 4,
    "constraints": [],
}
# About 4% of the plans are this compact.
COMPACT = {"keep": [{"statistic": "cut_edges", "max": 13}]}
ONE_PASS = ("--set", "sampler.until=null")


def sampler(particles, until="converged", **others):
    return {"particles": particles, "seed": 1, "until": until, **others}


@pytest.mark.system
def test_a_keep_that_leaves_too_few_plans_is_named_with_a_size_that_would_do(tmp_path, folder):
    spec = write_spec(tmp_path / "s.yaml", **GRID, sampler=sampler(200), analysis=COMPACT)
    result = gsmc("sample", spec, "-o", folder, "--threads", 1)
    assert result.exit_code == 4
    assert re.search(r"`analysis.keep` leaves \d+ of the 800 stored plans", result.stderr)
    assert "Going on" not in result.stderr
    advice = result.stderr.splitlines()[-1].strip()
    (found,) = json.loads(gsmc("diagnose", folder, "--json").stdout)["ensembles"]
    assert found["next_step"] == advice
    assert gsmc("sample", spec, "-o", folder, *shlex.split(advice)).exit_code == 0


@pytest.mark.system
def test_a_keep_that_empties_runs_fails_the_verdict(tmp_path, folder):
    spec = write_spec(tmp_path / "s.yaml", **GRID, sampler=sampler(100, None))
    gsmc("sample", spec, "-o", folder)
    gsmc("diagnose", folder)
    plans = pd.read_parquet(folder / "report" / "plan_statistics.parquet")
    # A value that some run has and some other lacks.
    runs = plans.groupby("cut_edges")["run"].nunique()
    rare = runs.idxmin()
    assert runs[rare] < plans["run"].nunique()
    keep = f"analysis.keep=[{{statistic: cut_edges, min: {rare}, max: {rare}}}]"
    for command in (
        ("sample", spec, "-o", folder, "--set", "sampler.until=converged"),
        ("diagnose", folder, "--json"),
    ):
        result = gsmc(*command, "--set", keep)
        assert result.exit_code == 4
        assert "`keep` leaves no plan in" in result.output
        assert "sampler.particles=" in result.output


@pytest.mark.system
def test_a_keep_and_not_the_parents_is_blamed_in_a_nested_sample(tmp_path, folder):
    halves = GRID | {"districts": 2, "population": {"column": "pop", "tolerance": "1%"}}
    senate = write_spec(tmp_path / "senate.yaml", **halves, sampler=sampler(1000, None, runs=2))
    gsmc("sample", senate, "-o", tmp_path / "senate")
    keys = {"nested_in": {"ensemble": "senate"}, "analysis": COMPACT}
    spec = write_spec(tmp_path / "s.yaml", **GRID, **keys, sampler=sampler(200, runs=2))
    result = gsmc("sample", spec, "-o", folder)
    assert result.exit_code == 4
    assert "`analysis.keep` leaves" in result.stderr
    assert "parent ensemble" not in result.stderr


def test_a_rare_limit_ends_with_the_time_and_is_named(tmp_path, folder):
    """With a number of moves there are no stages, which would reach it."""
    keys = GRID | {"map": {"grid": [8, 8]}, "constraints": [{"type": "cut_edges", "min": 42}]}
    spec = write_spec(tmp_path / "s.yaml", **keys, sampler=sampler(200, {"cpu_hours": 3e-4}))
    result = gsmc("sample", spec, "-o", folder, "--threads", 1, "--set=sampler.mcmc_accepts=0")
    assert (result.exit_code, result.stdout) == (4, f"{folder}\n")
    assert "The limit of the term `cut_edges` refused" in result.stderr
    assert "until.cpu_hours" in result.stderr
    # Nothing was drawn, so the folder is free for a mended spec.
    assert gsmc("sample", spec, "-o", folder, "--set", "constraints=[]", *ONE_PASS).exit_code == 0


def test_all_of_a_commands_time_counts_and_its_work_is_kept(tmp_path, folder, monkeypatch):
    """The clock is one that only reading the map and each step of a run move, by a minute each."""
    minutes = [0]

    def taking_a_minute(function):
        def slow(*arguments, **keys):
            minutes[0] += 1
            return function(*arguments, **keys)

        return slow

    monkeypatch.setattr(time, "process_time", lambda: 60.0 * minutes[0])
    monkeypatch.setattr(sampling, "check_spec", taking_a_minute(sampling.check_spec))
    monkeypatch.setattr(Run, "advance", taking_a_minute(Run.advance))
    spec = write_spec(tmp_path / "s.yaml", **GRID, sampler=sampler(200))

    def sample(allowed):
        limit = f"--set=sampler.until={{cpu_hours: {allowed / 60}}}"
        return gsmc("sample", spec, "-o", folder, "--threads", 1, limit)

    first = sample(4.5)
    assert first.exit_code == 4
    assert "run 1 is saved after step 3" in first.stderr
    assert "have used 5 min" in first.stderr
    second = sample(8.5)
    assert "run 1 resumes after step 3" in second.stderr
    assert "have used 9 min" in second.stderr
    assert (second.exit_code, open_ensemble(folder).runs) == (4, [])


def test_a_first_round_that_cannot_fit_is_foretold_before_it_begins(tmp_path, folder):
    keys = sampler(100_000, {"cpu_hours": 2e-4}, mcmc_accepts=20)
    result = gsmc("sample", write_spec(tmp_path / "s.yaml", **GRID, sampler=keys), "-o", folder)
    assert result.exit_code == 4
    assert result.stderr.index("would pass until.cpu_hours") < result.stderr.index("is not met")


@pytest.mark.parametrize("key", ["sampler.until={ess: 1e308}", "chain.draws=1e12"])
def test_a_size_beyond_all_use_is_refused(key, spec_file, folder):
    for command in (("check", spec_file), ("chain", spec_file, "-o", folder)):
        result = gsmc(*command, "--set", key)
        assert result.exit_code == 2
        assert "at most 1000000000" in result.output


def test_bounds_beyond_the_maps_population_are_described(tmp_path):
    keys = GRID | {"population": {"column": "pop", "bounds": [0, 1e308]}}
    result = gsmc("check", write_spec(tmp_path / "s.yaml", **keys))
    assert result.exit_code == 0
    assert "from 0 to 36 people" in result.stdout


def test_a_heavy_corner_of_a_parent_district_is_not_called_a_bottleneck(tmp_path):
    ids = np.arange(16)
    units = {"id": ids + 1, "pop": [45] + [5] * 7 + [10] * 8, "senate": ids // 8}
    pairs = [(a + 1, b + 1) for a in ids for b in (a + 1, a + 4) if b < 16 and (b % 4 or b > a + 1)]
    pd.DataFrame(units).to_csv(tmp_path / "units.csv", index=False)
    pd.DataFrame(pairs, columns=["a", "b"]).to_csv(tmp_path / "edges.csv", index=False)
    keys = GRID | {
        "map": {"file": "units.csv", "edges": "edges.csv", "id": "id"},
        "population": {"column": "pop", "tolerance": "5%"},
        "nested_in": {"plan": "senate"},
    }
    result = gsmc("check", write_spec(tmp_path / "s.yaml", **keys))
    assert result.exit_code == 2
    assert "too few to hold 1 unit: 1 (45 people)" in result.output
    assert "joined only" not in result.output
