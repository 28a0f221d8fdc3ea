"""Running `gsmc` in this process, and in others that can be signalled and killed."""

import multiprocessing
import os
import sys
import time
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import yaml
from typer.testing import CliRunner

from gsmc_cli import open_ensemble
from gsmc_cli.cli.app import app, main
from gsmc_cli.runner.one_run import CheckpointedRun
from tests.ensemble.support import columns

SPEC = {
    "map": {"grid": [8, 9]},
    "population": {"column": "pop", "tolerance": 0.12},
    "districts": 8,
    "constraints": [{"type": "cut_edges", "strength": 0.1}],
    "sampler": {"particles": 40, "runs": 2, "seed": 11, "mcmc_accepts": 1},
    "chain": {"draws": 5, "thin": 20, "warmup": 40},
}
# No test waits this long unless something is wrong.
PATIENCE = 300
ROOT = Path(__file__).resolve().parents[2]


def write_spec(path, **changes):
    path.write_text(yaml.safe_dump(SPEC | changes))
    return path


def gsmc(*arguments, stdin=None):
    return CliRunner().invoke(app, list(map(str, arguments)), stdin, catch_exceptions=False)


def results(folder):
    """All that a seed decides, by run."""
    ensemble = open_ensemble(folder)
    return {
        run: (
            columns(ensemble.plans(run)),
            [repr(asdict(step) | {"cpu_seconds": 0}) for step in ensemble.steps(run)],
        )
        for run in ensemble.runs
    }


def work_left(folder):
    return sorted(path.name for path in Path(folder, ".work").glob("run-*/*"))


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)
    return outcome


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return writer


def full_device():
    return os.open("/dev/full", os.O_WRONLY)


def _hang_in_second_step():
    """Make that step last until a signal or a kill ends it, however fast the machine is."""
    poll = CheckpointedRun._poll

    def endless(attempt, share):
        poll(attempt, share)
        if attempt.run.taken:
            print(f"run {attempt.number} hangs", flush=True)
            wait_until(lambda: poll(attempt, share))

    CheckpointedRun._poll = endless


def _run(arguments, log, barrier, redirect, hang):
    descriptor = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(descriptor, 1)
    os.dup2(descriptor, 2)
    if redirect is not None:
        stream, sink = redirect
        os.dup2(sink(), stream)
    if hang:
        _hang_in_second_step()
    if barrier is not None:
        barrier.wait(PATIENCE)
    sys.argv = ["gsmc", *arguments]
    main()


class Processes:
    """Starts `gsmc` by forking a process that has its imports and kernels loaded already."""

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.runner.preload"])

    def __init__(self, logs):
        self._logs = logs
        self._started = []

    def start(self, *arguments, barrier=None, redirect=None, hang=False):
        log = self._logs / f"{len(self._started)}.log"
        log.touch()
        process = self.context.Process(
            target=_run, args=(list(map(str, arguments)), log, barrier, redirect, hang)
        )
        process.start()
        self._started.append(process)
        return Process(process, log)

    def end_all(self):
        for process in self._started:
            process.kill()
            process.join()


class Process:
    def __init__(self, process, log):
        self._process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def wait_for(self, text):
        wait_until(lambda: text in self.output or not self._process.is_alive())
        assert text in self.output

    def send(self, number):
        if self._process.is_alive():
            # The fork server reaps a process before it reports the end, so it may be gone already.
            with suppress(ProcessLookupError):
                os.kill(self._process.pid, number)

    def status(self):
        self._process.join(PATIENCE)
        assert "Traceback" not in self.output
        return self._process.exitcode
