"""The kernels index raw memory, so they are also run with every access checked."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.exhaustive

SCRIPT = """
import numba, pytest
from gsmc_cli.core.plan import load_plan
from tests.sampler.small import draw
from tests.core.harness import scattered_problem
from tests.sampler.small import SCHEDULES, SPACES, case, settings
from tests.sampler.test_exact_moves import run_chains
from tests.sampler.test_exact_parts import PARTS, WHOLE_PLAN_TERMS, fixed_case
from tests.sampler.test_exact_terms import RULES, WORST

problem = scattered_problem("flat")
particles, work = problem.new_particles(1), problem.new_workspace(64)
particles.regions = 1
with pytest.raises(IndexError):
    numba.njit(load_plan)(work.plan, particles, 1)

terms = [{"type": "total_splits", "by": "county", "pieces": True, "strength": 0.2}]
rules = [{**term, "strength": 0.2} for term in (*RULES.values(), WORST["worst_cut_edges"])]
loose = {"population": {"column": "pop", "tolerance": 0.6}}
targets = [
    case(**PARTS)[0],
    case("sizes_1_3", merge=[["u0", "u6"]], hierarchy=["county", "town", "ward"], rho=0.5)[0],
    fixed_case({0, 6, 12}, constraints=[*WHOLE_PLAN_TERMS, *rules])[0],
    scattered_problem("flat", 200, spec={"rho": 0.9, "crossing_weights": {"town": 0.3}}).target,
    scattered_problem("town", 600, 70, {**loose, "rho": 0.9, "constraints": terms}).target,
]
for target in targets:
    for space in SPACES:
        for schedule in SCHEDULES:
            keys = {"space": space, "schedule": schedule, "particles": 30, "mcmc_accepts": 2}
            draw(target, settings(**keys), 2)
for target in targets:
    for space, tempering in zip(SPACES, (True, False, True)):
        keys = {"space": space, "particles": 30, "tempering": tempering, "cycle_moves": True}
        draw(target, settings(mcmc_accepts="auto", **keys), 2, round=3)
for target in targets:
    draw(target, settings(mcmc_accepts="auto", particles=30, double_cuts=True), 2, round=2)
for space in SPACES:
    run_chains(targets[0], space, 1, draws=20)
"""


def test_no_kernel_reaches_outside_its_buffers():
    result = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=Path(__file__).parents[2],
        env={**os.environ, "NUMBA_BOUNDSCHECK": "1"},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
