"""`gsmc sample` and `gsmc chain` on a good day, and their refusals."""

import json
import os
import re
import subprocess
import sys
import threading

import pytest
from rich.console import Console

from gsmc_cli import StalledError, open_ensemble
from gsmc_cli.cli import console
from gsmc_cli.sampler.run import Run
from tests.ensemble.support import contents
from tests.runner.support import (
    PATIENCE,
    closed_pipe,
    full_device,
    gsmc,
    results,
    work_left,
    write_spec,
)


def test_the_folder_alone_goes_to_stdout(command, spec_file, tmp_path, monkeypatch, unbroken):
    monkeypatch.chdir(tmp_path)
    result = gsmc(command, spec_file, "--threads", 1)
    folder = tmp_path / "runs" / "grid"
    assert (result.exit_code, result.stdout) == (0, f"{folder}\n")
    assert results(folder) == unbroken(command)
    assert results(folder)[1] != results(folder)[2]
    assert open_ensemble(folder).kind == {"sample": "smc", "chain": "chain"}[command]
    assert work_left(folder) == []

    before = contents(folder)
    again = gsmc(command, "-", "--output", folder, stdin=spec_file.read_text())
    assert (again.exit_code, again.stdout) == (0, result.stdout)
    assert contents(folder) == before


def test_each_step_gets_a_plain_line_and_its_warnings(spec_file, folder, monkeypatch):
    monkeypatch.setattr("gsmc_cli.sampler.run.collapse_warnings", lambda row: ["[red]\x1b[2J"])
    lines = gsmc("sample", spec_file, "-o", folder).stderr
    pattern = r"^run (\d), step (\d) of 7: acceptance [\d.]+%, ESS \d+, .* s left$"
    assert re.findall(pattern, lines, re.MULTILINE) == [(r, s) for r in "12" for s in "1234567"]
    assert lines.count("warning: run 2: [red]\\x1b[2J\n") == 7


def test_a_terminal_gets_bars(command, spec_file, folder, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    terminal = Console(stderr=True, force_terminal=True, force_interactive=True, highlight=False)
    monkeypatch.setattr(console, "stderr_console", lambda: terminal)
    result = gsmc(command, spec_file, "-o", folder)
    assert result.stdout == f"{folder}\n"
    assert "━" in result.stderr
    assert "run 2 is finished; last step: acceptance" in result.stderr


def test_runs_drawn_singly_and_added_later_are_those_of_one_go(
    command, spec_file, folder, unbroken
):
    assert gsmc(command, spec_file, "-o", folder, "--run", 2).exit_code == 0
    assert open_ensemble(folder).missing_runs == [1]
    second = open_ensemble(folder).layout.plans(2).stat()
    assert gsmc(command, spec_file, "-o", folder, "--set", "sampler.runs=3").exit_code == 0
    assert open_ensemble(folder).layout.plans(2).stat().st_mtime_ns == second.st_mtime_ns
    assert results(folder) == unbroken(command, "--set", "sampler.runs=3")


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--run", 3], "--set sampler.runs=3"),
        (["--run", 0], "there is no run 0"),
        (["--set", "sampler.runs=1000000000000"], "at most 1,000,000"),
        (["--threads", 0], "--threads"),
        (["--set", "sampler.particle=5"], "particles"),
        (["--set", "population.column=people"], "people"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(spec_file, folder, arguments, said):
    result = gsmc("sample", spec_file, "-o", folder, *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert said in result.stderr
    assert not folder.exists()


def test_a_damaged_run_is_named_and_drawn_again_once_deleted(spec_file, folder, unbroken):
    gsmc("sample", spec_file, "-o", folder)
    path = folder / "plans" / "run-0002.parquet"
    path.write_bytes(path.read_bytes()[:-1])
    result = gsmc("sample", spec_file, "-o", folder)
    assert result.exit_code == 2
    assert f"{path} is damaged" in result.stderr
    path.rename(path.with_name("broken.parquet"))
    assert "broken.parquet: not among" in gsmc("sample", spec_file, "-o", folder).stderr
    assert results(folder) == unbroken("sample")


def test_a_stall_exits_3_and_leaves_the_folder_to_a_mended_spec(command, tmp_path, folder):
    (tmp_path / "units.csv").write_text("id,pop\nhub,1\na,1\nb,1\nc,1\n")
    (tmp_path / "edges.csv").write_text("from,to\nhub,a\nhub,b\nhub,c\n")
    star = write_spec(
        tmp_path / "star.yaml",
        map={"file": "units.csv", "edges": "edges.csv", "id": "id"},
        districts=2,
        sampler={"max_tries": 100, "particles": 10},
    )
    result = gsmc(command, star, "-o", folder)
    assert (result.exit_code, result.stdout) == (3, "")
    assert re.search(r"error: the pilot: .*tries", result.stderr)
    assert gsmc(command, star, "-o", folder, "--set", "map.add_edges=[[b, a]]").exit_code == 0
    assert open_ensemble(folder).manifest.links_added == (("a", "b"),)


def test_help_loads_nothing_heavy_and_blas_gets_one_thread_unless_told():
    script = """
import atexit, json, os, sys
from gsmc_cli.cli.app import main
atexit.register(lambda: json.dump([list(sys.modules), dict(os.environ)], sys.stderr))
main()
"""
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    result = subprocess.run(
        [sys.executable, "-c", script, "--help"],
        env=environment | {"MKL_NUM_THREADS": "7"},
        capture_output=True,
        check=True,
    )
    modules, variables = json.loads(result.stderr)
    assert not {"numpy", "pandas", "pyarrow", "numba", "pydantic"}.intersection(modules)
    assert [variables[f"{name}_NUM_THREADS"] for name in ("OMP", "OPENBLAS", "MKL")] == list("117")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize(
    ("stream", "sink", "status"),
    [(1, closed_pipe, 0), (2, closed_pipe, 0), (1, full_device, 2), (2, full_device, 0)],
)
@pytest.mark.system
def test_output_that_nobody_can_read_costs_no_run(
    stream, sink, status, spec_file, folder, processes
):
    process = processes.start("sample", spec_file, "-o", folder, redirect=(stream, sink))
    assert process.status() == status
    assert open_ensemble(folder).runs == [1, 2]


def test_a_failed_chain_leaves_the_others_saved(spec_file, folder, monkeypatch):
    advance, second_has_stepped = Run.advance, threading.Event()

    def first_stalls(run, poll):
        if run._number == 1:
            second_has_stepped.wait(PATIENCE)
            raise StalledError("no way on")
        while run.steps:
            second_has_stepped.set()
            poll(0.5)
        return advance(run, poll)

    monkeypatch.setattr(Run, "advance", first_stalls)
    result = gsmc("chain", spec_file, "-o", folder, "--threads", 2)
    assert result.exit_code == 3
    assert result.stderr.endswith("error: run 1: no way on\n")
    assert work_left(folder) == ["checkpoint.npz", "lock"]
    assert gsmc("chain", spec_file, "-o", folder, "--set", "rho=0").exit_code == 2


def test_the_version_is_printed():
    assert re.fullmatch(r"gsmc \d+\.\d+\S*\n", gsmc("--version").stdout)
