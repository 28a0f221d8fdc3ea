"""Signals, kills, full disks, damaged checkpoints and races, all on the real sampler."""

import errno
import itertools
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from gsmc_cli import open_ensemble
from gsmc_cli.ensemble import checkpoints
from gsmc_cli.runner.one_run import CheckpointedRun
from tests.ensemble.support import contents
from tests.runner.support import PATIENCE, gsmc, results, wait_until, work_left

EVERY_STEP = ("--checkpoint-every", 0)


def stop_after(monkeypatch, steps, *arguments):
    """Run a command that is sent SIGTERM once it has taken some steps."""
    advance, taken = CheckpointedRun._advance, itertools.count(1)

    def advance_then_signal(attempt):
        advance(attempt)
        if next(taken) == steps:
            signal.raise_signal(signal.SIGTERM)
            wait_until(lambda: attempt.stop.signal)

    with monkeypatch.context() as patch:
        patch.setattr(CheckpointedRun, "_advance", advance_then_signal)
        return gsmc(*arguments)


def assert_sound(folder, right):
    """Whatever reads as finished is right, and nothing else is in plans/."""
    names = sorted(path.name for path in folder.glob("plans/*"))
    if names:
        found = results(folder)
        assert names == [f"run-{run:04d}.parquet" for run in found]
        assert found == {run: right[run] for run in found}
    return names


@pytest.mark.exhaustive
@pytest.mark.parametrize("space", ["graph", "forest", "linking_edge"])
def test_stopping_after_every_step_changes_nothing(
    command, space, spec_file, folder, monkeypatch, unbroken
):
    settings = ("--set", f"sampler.space={space}", "--set", "sampler.runs=1")
    right = unbroken(command, *settings)
    stops = 0
    while True:
        arguments = (command, spec_file, "-o", folder, "--threads", 1 + stops % 2, *settings)
        result = stop_after(monkeypatch, 1, *arguments)
        assert (f"resumes after step {stops} of" in result.stderr) == (stops > 0)
        if result.exit_code == 0:
            break
        assert (result.exit_code, result.stdout) == (143, "")
        stops += 1
    assert stops >= len(right[1][1]) - 1 > 0
    assert results(folder) == right
    assert work_left(folder) == []


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1])
@pytest.mark.system
def test_a_signal_saves_the_run(command, number, spec_file, folder, processes, unbroken):
    arguments = (command, spec_file, "-o", folder)
    process = processes.start(*arguments, "--threads", 2, hang=True)
    process.wait_for("run 1 hangs")
    process.send(number)
    assert process.status() == 128 + number
    assert "run 1 is saved after step 1" in process.output
    assert "run 1 resumes after step 1" in gsmc(*arguments, "--threads", 1).stderr
    assert results(folder) == unbroken(command)


@pytest.mark.system
@pytest.mark.parametrize("rho", [1, 0.9])
def test_a_run_resumes_on_an_older_processor(rho, spec_file, folder, monkeypatch, unbroken):
    """NumPy picks its sorts by the processor, and they break ties in different ways."""
    newer = np.show_config(mode="dicts")["SIMD Extensions"].get("found")
    if not newer:
        pytest.skip("NumPy has only one set of routines for this processor")
    settings = ("--set", f"rho={rho}")
    arguments = ("sample", spec_file, "-o", folder, "--threads=1", *settings)
    assert stop_after(monkeypatch, 3, *arguments).exit_code == 143
    resumed = subprocess.run(
        [sys.executable, "-m", "gsmc_cli", *arguments],
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(newer)},
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert resumed.returncode == 0, resumed.stderr
    assert "run 1 resumes after step 3" in resumed.stderr
    # Weights may differ in their last digits.
    for run, (plans, _) in unbroken("sample", *settings).items():
        assert results(folder)[run][0]["assignment"] == plans["assignment"]


@pytest.mark.system
def test_a_signal_does_not_wait_for_the_first_compilation(spec_file, folder, tmp_path):
    with subprocess.Popen(
        [sys.executable, "-m", "gsmc_cli", "sample", spec_file, "-o", folder],
        env=os.environ | {"GSMC_CACHE_DIR": str(tmp_path / "cache")},
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert any("compiling" in line for line in process.stderr)
        process.terminate()
        assert process.wait(PATIENCE) == 143
        assert process.stderr.read().startswith("stopped by SIGTERM")
    assert not list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.system
def test_kills_at_random_moments_lose_no_finished_run(
    command, spec_file, tmp_path, processes, unbroken
):
    right, chance = unbroken(command), random.Random(0)
    arguments = (command, spec_file, *EVERY_STEP, "--threads")
    processes.start("--version").status()
    began = time.monotonic()
    assert processes.start(*arguments, 1, "-o", tmp_path / "timed").status() == 0
    lifetime = time.monotonic() - began
    kills = resumptions = 0
    for trial in itertools.count():
        folder, finished, status = tmp_path / str(trial), [], None
        # Each life is allowed a little longer, so that the end is reached on any machine.
        for life in itertools.count():
            process = processes.start(*arguments, chance.choice([1, 2]), "-o", folder)
            time.sleep(allowed := chance.uniform(0, lifetime * (0.8 + life / 20)))
            process.send(signal.SIGKILL)
            status = process.status()
            assert status in (0, -signal.SIGKILL), process.output
            before, finished = finished, assert_sound(folder, right)
            assert set(before) <= set(finished)
            resumptions += "resumes" in process.output
            if status == 0:
                break
            kills += 1
        if life == 0:
            # The whole command ended before its kill, so the machine is faster than it was timed.
            lifetime = allowed
        assert results(folder) == right
        assert work_left(folder) == []
        if kills >= 25 and resumptions >= 3:
            break
        assert trial < 50


@pytest.mark.system
def test_a_disk_that_fills_at_any_write_loses_nothing(
    command, spec_file, tmp_path, monkeypatch, unbroken
):
    right, sync = unbroken(command), os.fsync
    arguments = (command, spec_file, "--threads", 1, *EVERY_STEP, "-o")
    for room in itertools.count(0, 3):
        writes, folder = itertools.count(), tmp_path / str(room)

        def sync_until_full(descriptor, writes=writes, room=room):
            if not os.path.isdir(descriptor) and next(writes) >= room:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            sync(descriptor)

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", sync_until_full)
            result = gsmc(*arguments, folder)
        if result.exit_code == 0:
            break
        assert result.exit_code == 2
        assert re.search("error: cannot write .*: No space left on device", result.stderr)
        assert_sound(folder, right)
        assert not list(folder.rglob("*.partial"))
        assert gsmc(*arguments, folder).exit_code == 0
        assert results(folder) == right
    assert room > 10


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("this user may not mount a small disk to fill")
    yield disk
    subprocess.run(["umount", disk], check=True)


@pytest.mark.system
def test_a_real_full_disk_is_a_clear_error_until_there_is_room(
    command, spec_file, small_disk, unbroken
):
    right, folder, ballast = unbroken(command), small_disk / "ensemble", small_disk / "ballast"
    ballast.write_bytes(bytes(shutil.disk_usage(small_disk).free))
    refusals = 0
    while (result := gsmc(command, spec_file, "-o", folder, *EVERY_STEP)).exit_code:
        assert result.exit_code == 2
        assert re.search("error: cannot write .*: No space left on device", result.stderr)
        assert_sound(folder, right)
        os.truncate(ballast, ballast.stat().st_size - 4096)
        refusals += 1
    assert refusals > 5
    assert results(folder) == right


def test_a_run_goes_on_when_only_its_checkpoints_fail(spec_file, folder, monkeypatch, unbroken):
    def too_large(*arguments, **options):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr(checkpoints.np.lib.format, "write_array", too_large)
    result = gsmc("sample", spec_file, "-o", folder, *EVERY_STEP)
    assert "warning: run 1 has no new checkpoint" in result.stderr
    assert results(folder) == unbroken("sample")


@pytest.mark.system
@pytest.mark.parametrize("kept", [0, 0.5, 0.999])
def test_a_truncated_checkpoint_restarts_its_run_alone(
    command, kept, spec_file, folder, monkeypatch, unbroken
):
    arguments = (command, spec_file, "-o", folder, "--threads", 1)
    gsmc(*arguments, "--run", 1)
    finished = contents(folder / "plans")
    assert stop_after(monkeypatch, 1, *arguments).exit_code == 143
    checkpoint = folder / ".work" / "run-0002" / "checkpoint.npz"
    os.truncate(checkpoint, int(kept * checkpoint.stat().st_size))
    assert f"warning: {checkpoint} is damaged" in gsmc(*arguments).stderr
    assert results(folder) == unbroken(command)
    assert finished.items() <= contents(folder / "plans").items()


def test_another_version_does_not_resume_a_checkpoint(spec_file, folder, monkeypatch):
    stop_after(monkeypatch, 2, "sample", spec_file, "-o", folder)
    before = contents(folder)
    monkeypatch.setattr(checkpoints, "version", lambda name: "99.0")
    result = gsmc("sample", spec_file, "-o", folder)
    assert result.exit_code == 2
    assert "this is gsmc 99.0" in result.stderr
    assert contents(folder) == before


@pytest.mark.system
def test_eight_processes_share_one_folder_without_a_seed(
    command, spec_file, folder, processes, unbroken
):
    barrier, runs = processes.context.Barrier(8), ("--set", "sampler.runs=5")
    arguments = (command, spec_file, "-o", folder, "--set", "sampler.seed=null", *runs, *EVERY_STEP)
    choices = [("--run", run) for run in (1, 1, 2, 2, 3, 4)] + [(), ()]
    racers = [processes.start(*arguments, *choice, barrier=barrier) for choice in choices]
    assert [racer.status() for racer in racers] == [0] * 8
    seed = open_ensemble(folder).manifest.seed
    assert results(folder) == unbroken(command, *runs, "--set", f"sampler.seed={seed}")
    starts = re.findall(r"run (\d), step 1 of", "".join(racer.output for racer in racers))
    assert sorted(starts) == list("12345")
    assert work_left(folder) == []


@pytest.mark.system
def test_of_two_specs_that_race_for_a_folder_one_is_refused(spec_file, folder, processes, unbroken):
    barrier, seeds = processes.context.Barrier(8), [1, 2] * 4
    racers = [
        processes.start(
            "sample", spec_file, "-o", folder, "--set", f"sampler.seed={seed}", barrier=barrier
        )
        for seed in seeds
    ]
    statuses = [racer.status() for racer in racers]
    winner = open_ensemble(folder).manifest.seed
    assert statuses == [0 if seed == winner else 2 for seed in seeds]
    assert results(folder) == unbroken("sample", "--set", f"sampler.seed={winner}")


@pytest.mark.system
def test_a_second_job_waits_for_a_run_and_takes_it_over(spec_file, folder, processes, unbroken):
    arguments = ("sample", spec_file, "-o", folder, "--run", 1, *EVERY_STEP)
    first = processes.start(*arguments, hang=True)
    first.wait_for("run 1 hangs")
    second, third = processes.start(*arguments), processes.start(*arguments)
    second.wait_for("run 1 is being drawn by another process")
    third.wait_for("run 1 is being drawn by another process")
    third.send(signal.SIGTERM)
    assert third.status() == 143
    first.send(signal.SIGKILL)
    assert second.status() == 0
    assert "run 1 resumes" in second.output
    assert results(folder) == {1: unbroken("sample")[1]}
