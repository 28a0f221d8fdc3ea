import pickle
import re
import tracemalloc
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from gsmc_cli.ensemble.design import Split
from gsmc_cli.memory_limits import allowed_memory, cgroup_limits
from gsmc_cli.sampler.kernels import compile_kernels
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.problem import problems
from gsmc_cli.sampler.request import Request
from gsmc_cli.sampler.run import Run
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.sampler.smc.step import follow
from gsmc_cli.sampler.workers import team_for
from gsmc_cli.target.memory import estimate_memory

GRID = {"file": None, "edges": None, "id": None, "grid": [20, 30]}


@pytest.fixture
def slurm(monkeypatch):
    def grant(**variables):
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE"):
            monkeypatch.setenv(f"SLURM_{name}", variables.get(name, ""))

    return grant


def peak_bytes(spec, target):
    """The most that a run holds until nearly its last step. Each step adds to the ancestors.

    Without moves, the very last steps stall. The kernels allocate nothing, so Python's tracer sees
    it all.
    """
    compile_kernels()
    tracemalloc.start()
    try:
        splits = [Split(k=0, rate=0.5, surplus=1, resamples=False)] * target.districts
        with team_for(problems(target, spec.sampler), 1) as team:
            count = spec.sampler.particles
            batch = Batch(team, partial(follow, splits), 1, count, count)
            batch.finished(no_poll, target.districts * 19 // 20)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.system
@pytest.mark.parametrize(
    ("space", "districts"),
    [
        ("graph", 4),
        ("forest", 4),
        ("linking_edge", 4),
        pytest.param("graph", 300, marks=pytest.mark.exhaustive),
        pytest.param("linking_edge", 60, marks=pytest.mark.exhaustive),
    ],
)
def test_bytes_per_unit_and_particle(study, space, districts):
    """The estimate covers what more particles really take, and does not ask for far more."""
    made = study(pop=[1])
    loose = {"column": "pop", "tolerance": 0.6}
    keys = {"map": GRID | {"grid": [30, 40]}, "districts": districts, "population": loose}
    target = made.target(**keys)
    sampler = {"space": space, "seed": 1, "mcmc_accepts": 0}
    # With fewer particles than these, work of a fixed size sets the peak.
    few, small, large = (
        made.spec(**keys, sampler=sampler | {"particles": count}) for count in (10, 400, 800)
    )
    peak_bytes(few, target)  # The first run also loads what is loaded only once.
    measured = peak_bytes(large, target) - peak_bytes(small, target)
    estimated = estimate_memory(large, target) - estimate_memory(small, target)
    assert measured <= estimated <= 1.4 * measured


@pytest.mark.exhaustive
def test_the_estimate_covers_a_finishing_stage(study, tmp_path):
    made = study(pop=[1])
    keys = {"map": GRID | {"grid": [30, 40]}, "districts": 4}
    target = made.target(**keys)

    def peak_and_estimate(count):
        spec = made.spec(**keys, sampler={"seed": 1, "until": "converged", "particles": count})
        tracemalloc.start()
        request = Request(target, spec.sampler)
        with closing(Run(request, first_design(request)[0], 1, 5, 1)) as run:
            files = []
            while run.is_on:
                for records in run.advance(no_poll).records:
                    files.append(tmp_path / str(len(files)))
                    small = records.assignment.astype(np.uint8)
                    files[-1].write_bytes(pickle.dumps(replace(records, assignment=small)))
            stored = run.stored(pickle.loads(file.read_bytes()) for file in files)
            assert sum(len(plans.weight) for plans in stored) == count
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return np.array([peak, estimate_memory(spec, target)])

    peak_and_estimate(10)
    measured, estimated = peak_and_estimate(1600) - peak_and_estimate(400)
    assert measured <= estimated <= 3 * measured


def test_a_run_too_large_for_the_job_is_refused_with_a_size_that_fits(study, slurm):
    made = study(pop=[1])
    slurm(MEM_PER_NODE="500")
    fault = made.fault(map=GRID, sampler={"particles": 1_000_000})
    assert "the Slurm job allows 524 MB" in fault
    fitting = int(re.search(r"sampler.particles=(\d+)", fault)[1])
    made.target(map=GRID, sampler={"particles": fitting})
    assert made.faults(map=GRID, sampler={"particles": 2 * fitting})


def test_slurm_may_grant_memory_by_the_cpu(slurm):
    slurm(MEM_PER_CPU="100", CPUS_ON_NODE="3")
    assert allowed_memory() == (300 * 2**20, "the Slurm job")


@pytest.mark.parametrize(("per_node", "per_cpu"), [("100", "200"), ("600", "10")])
def test_a_smaller_grant_inherited_from_the_submitting_job_is_no_limit(slurm, per_node, per_cpu):
    slurm(MEM_PER_NODE=per_node, MEM_PER_CPU=per_cpu, CPUS_ON_NODE="3")
    assert allowed_memory() == (600 * 2**20, "the Slurm job")


def test_control_groups_of_both_versions_and_their_parents(tmp_path):
    for name, limit in {
        "job/step/memory.max": "max",
        "job/memory.max": "700",
        "memory/old/memory.limit_in_bytes": "900",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(limit + "\n")
    (tmp_path / "cgroup").write_text("3:cpu:/job\n2:memory:/old\n0::/job/step\n")
    assert list(cgroup_limits(tmp_path / "cgroup", tmp_path)) == [900, 700]
