"""`gsmc submit` with a stand-in for sbatch. test_slurm.py has the real one."""

import os
import re
import shutil
import subprocess

import pytest

from gsmc_cli import open_ensemble
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.memory_limits import allowed_memory, planning_for
from gsmc_cli.runner.slurm_script import Resources, status_folder
from tests.runner.support import gsmc, results, write_spec

SBATCH = """#!/bin/sh
echo "$*|$SBATCH_PARTITION|$SBATCH_ACCOUNT" >>"$0.calls"
env | grep -E '^(SBATCH|SLURM)_' | cut -d= -f1 >>"$0.variables"
[ -z "$REFUSAL" ] || { echo "$REFUSAL" >&2; exit 1; }
case "$*" in */"$REFUSE".sbatch) echo "QOSMaxSubmitJobPerUserLimit" >&2; exit 1;; esac
echo "Welcome to the cluster"
echo "$((40 + $(wc -l <"$0.calls")))$CLUSTER"
"""
ROUNDS = ("--set", "sampler.until={ess: 20}")
TWO_RUNS = {"particles": 200, "runs": 2, "seed": 1, "max_tries": 1000, "until": "converged"}
SCONTROL = """#!/bin/sh
[ -n "$SETTINGS" ] && echo "$SETTINGS"
"""


@pytest.fixture
def sbatch_calls(tmp_path, monkeypatch):
    program = tmp_path / "bin" / "sbatch"
    program.parent.mkdir()
    for file, text in ((program, SBATCH), (program.with_name("scontrol"), SCONTROL)):
        file.write_text(text)
        file.chmod(0o755)
    monkeypatch.setenv("PATH", str(program.parent), prepend=os.pathsep)
    calls = program.with_suffix(".calls")
    calls.touch()
    return lambda: calls.read_text().splitlines()


def directives(script):
    return [line[8:] for line in script.splitlines() if line.startswith("#SBATCH ")]


def test_a_dry_run_prints_the_script_and_writes_nothing(spec_file, folder, sbatch_calls):
    result = gsmc(
        *("submit", spec_file, "-o", folder, "--dry-run", "--threads", 4, "--time", "1-12"),
        *("--partition", "long", "--account", "o'neil lab", "--max-running", 10),
        *("--sbatch=--qos=high", "--sbatch", "--comment 'two \"words\"'"),
    )
    assert directives(result.stdout) == [
        "--job-name=gsmc-ensemble",
        "--array=1-2%10",
        f"--output={folder}/slurm/run-%4a.log",
        "--open-mode=append",
        "--signal=B:USR1@120",
        "--requeue",
        "--cpus-per-task=4",
        "--nodes=1",
        "--ntasks=1",
        "--mem=2048M",
        "--time=1-12",
        "--partition=long",
        '--account="o\'neil lab"',
        "--qos=high",
        '--comment "two \\"words\\""',
    ]
    assert not folder.exists()
    assert sbatch_calls() == []


@pytest.mark.parametrize(
    ("time", "warning"), [("2", 30), ("2:40", 40), ("0:04:00", 60), ("0-0:04", 60), ("0", 120)]
)
def test_a_short_job_is_not_warned_as_it_starts(spec_file, folder, time, warning):
    script = gsmc("submit", spec_file, "-o", folder, "--dry-run", "--time", time).stdout
    assert f"--signal=B:USR1@{warning}" in directives(script)


def test_memory_follows_the_estimate_even_beyond_this_machines(spec_file, folder):
    def memory(*arguments):
        script = gsmc("submit", spec_file, "-o", folder, "--dry-run", *arguments).stdout
        return [line for line in directives(script) if line.startswith("--mem")]

    (asked,) = memory("--set", "map.grid=[200, 200]", "--set", "sampler.particles=100000000")
    assert int(asked.removeprefix("--mem=").removesuffix("M")) * 2**20 > 200 * 200 * 100_000_000
    assert memory("--memory", "3G") == ["--mem=3G"]
    assert memory("--sbatch=--mem-per-cpu=1G") == ["--mem-per-cpu=1G"]


@pytest.mark.parametrize(
    "arguments",
    [
        ("--time", "2h"),
        ("--memory", "1.5G"),
        ("--partition", "a\nrm x"),
        ("--sbatch", "qos=long"),
        ("--sbatch", "--comment 'open"),
        ("--sbatch", "--array=1-9"),
        ("--sbatch", "--arr=1-9"),
        ("--sbatch", "-a1"),
        ("--sbatch", "-Ha1"),
        ("--sbatch", "--qos=long -c4"),
        ("--sbatch", "-Q"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_made(
    spec_file, folder, sbatch_calls, arguments
):
    result = gsmc("submit", spec_file, "-o", folder, *arguments)
    assert result.exit_code == 2
    assert arguments[1].split("\n")[0] in result.stderr
    assert not folder.exists()


def test_the_missing_runs_are_submitted_and_then_diagnose(
    spec_file, folder, sbatch_calls, monkeypatch
):
    monkeypatch.setenv("SBATCH_PARTITION", "default")
    monkeypatch.setenv("SBATCH_ACCOUNT", "lab")
    gsmc("sample", spec_file, "-o", folder, "--run", 2)
    result = gsmc("submit", spec_file, "-o", folder, "--set", "sampler.runs=5", "--partition", "p")
    assert (result.exit_code, result.stdout) == (0, "41\n42\n")
    assert sbatch_calls() == [
        f"--parsable {folder}/slurm/runs.sbatch||lab",
        f"--parsable --dependency=afterany:41 {folder}/slurm/diagnose.sbatch||lab",
    ]
    assert "--array=1,3-5" in directives((folder / "slurm" / "runs.sbatch").read_text())
    assert open_ensemble(folder).missing_runs == [1, 3, 4, 5]


def test_an_options_value_is_not_taken_for_more_letters(spec_file, folder):
    script = gsmc("submit", spec_file, "-o", folder, "--dry-run", "--sbatch=-Jacme -Cavx").stdout
    assert "-Jacme -Cavx" in directives(script)


@pytest.mark.parametrize("answer", [";east", " on cluster east"])
def test_the_diagnosis_goes_to_the_cluster_that_took_the_runs(
    spec_file, folder, sbatch_calls, monkeypatch, answer
):
    monkeypatch.setenv("CLUSTER", answer)
    result = gsmc("submit", spec_file, "-o", folder, "--sbatch=--clusters=east,west")
    assert result.stdout == "41\n42\n"
    assert "--dependency=afterany:41 --clusters=east " in sbatch_calls()[1]
    assert "squeue --clusters=east" in result.stderr


def test_no_variable_overrules_the_script_or_passes_for_the_new_jobs_own(
    spec_file, folder, sbatch_calls, monkeypatch, tmp_path
):
    dropped = {"SBATCH_ARRAY_INX", "SBATCH_MEM_PER_NODE", "SBATCH_QOS", "SBATCH_CONSTRAINT"}
    dropped |= {"SLURM_MEM_PER_NODE", "SLURM_RESTART_COUNT"}
    kept = {"SBATCH_RESERVATION", "SBATCH_TIMELIMIT"}
    for name in dropped | kept:
        monkeypatch.setenv(name, "4000")
    options = ("--mem-per-cpu=2G", "--qos long -C avx", "--comment 'no --time given'")
    gsmc("submit", spec_file, "-o", folder, *(f"--sbatch={option}" for option in options))
    assert len(sbatch_calls()) == 2
    assert set((tmp_path / "bin/sbatch.variables").read_text().split()) & (dropped | kept) == kept


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ("MaxArraySize   = 5", "--set sampler.runs=4"),
        ("MaxArraySize = 1001\nSchedulerParameters = max_array_tasks=3", "--set sampler.runs=3"),
        ("MaxArraySize   = 0", "no job arrays"),
        ("", "fewer runs"),
    ],
)
def test_too_many_runs_for_an_array_get_a_remedy(
    spec_file, folder, sbatch_calls, monkeypatch, settings, remedy
):
    monkeypatch.setenv("REFUSAL", "sbatch: error: Invalid job array specification")
    monkeypatch.setenv("SETTINGS", settings)
    result = gsmc("submit", spec_file, "-o", folder, "--set", "sampler.runs=5")
    assert result.exit_code == 2
    assert remedy in result.stderr


def test_a_finished_or_different_ensemble_gets_no_job(spec_file, folder, sbatch_calls):
    gsmc("sample", spec_file, "-o", folder)
    finished = gsmc("submit", spec_file, "-o", folder)
    assert (finished.exit_code, finished.stdout) == (0, "")
    for mode in ((), ("--dry-run",)):
        assert "rho: was" in gsmc("submit", spec_file, "-o", folder, "--set", "rho=0", *mode).stderr
    assert sbatch_calls() == []


def test_slurms_own_error_reaches_the_user(spec_file, folder, sbatch_calls, monkeypatch):
    monkeypatch.setenv("REFUSAL", "sbatch: error: Invalid account")
    result = gsmc("submit", spec_file, "-o", folder)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "sbatch: error: Invalid account" in result.stderr
    monkeypatch.delenv("REFUSAL")
    assert gsmc("submit", spec_file, "-o", folder, "--set", "sampler.particles=9").exit_code == 0


def test_without_slurm_the_other_ways_are_named(spec_file, folder, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = gsmc("submit", spec_file, "-o", folder)
    assert result.exit_code == 2
    assert "--dry-run" in result.stderr


@pytest.mark.system
def test_the_script_keeps_text_as_text_and_needs_no_spec_file(
    command, spec_file, tmp_path, unbroken
):
    folder = tmp_path / "a 'b' \"c\" $(touch marker) `touch marker` {x} é"
    name = "$(touch marker)\nSPEC\n`touch marker`"
    copy = shutil.copy(spec_file, tmp_path)
    script = gsmc(
        *("submit", copy, "-o", folder, "--dry-run", *["--chain"] * (command == "chain")),
        *("--set", "analysis.elections={" + repr(name).replace("'", '"') + ": [pop, pop]}"),
    ).stdout
    os.remove(copy)
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "2"}
    subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment, check=True)
    assert results(folder) == {2: unbroken(command)[2]}
    assert list(open_ensemble(folder).spec.analysis.elections) == [name]
    assert not (tmp_path / "marker").exists()


def test_what_delays_a_start_reaches_only_the_first_array(spec_file, folder):
    delays = ("--hold", "--begin=now+8hours", "--dep afterok:7 --qos long", "-HO -b noon -dafter:1")
    array, following = gsmc(
        *("submit", spec_file, "-o", folder, "--dry-run", "--mem", "200G", *ROUNDS),
        *(f"--sbatch={option}" for option in delays),
    ).stdout.split("on the array:")
    assert {*delays, "--mem=200G"} <= set(directives(array))
    header = directives(following.replace("#   ", ""))
    assert header[-3:] == ["--mem=2048M", "--qos long", "-O"]
    (again,) = (line for line in following.splitlines() if "gsmc_cli submit" in line)
    assert "--memory=200G" in again
    assert "'--sbatch=--qos long' --sbatch=-O --after" in again


def test_the_job_that_diagnoses_has_memory_of_its_own(spec_file, folder):
    def memory(*arguments):
        script = gsmc("submit", spec_file, "-o", folder, "--dry-run", *arguments).stdout
        return int(re.findall(r"#   #SBATCH --mem=(\d+)M", script)[-1])

    assert memory("--set", "sampler.particles=10000000") > 20_000
    assert memory("--sbatch=--mem=90000M") == 2048
    assert memory("--memory", "900M") == 900
    assert memory("--diagnose-memory", "5000M") == 5000


def test_the_next_round_is_judged_by_the_memory_of_its_tasks(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    resources = Resources("2048M", None, None, None, ["--mem-per-cpu 100G"], 0)
    with planning_for(resources.task_bytes(threads=2)):
        assert allowed_memory()[0] == 200 * 2**30
    assert allowed_memory()[0] == 2**20


def run_script(folder, name, task="", refuse=""):
    text = (folder / "slurm" / f"{name}.sbatch").read_text()
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": str(task), "REFUSE": refuse}
    return subprocess.run(["bash", "-c", text], env=environment, capture_output=True, text=True)


def has_report(folder):
    return (folder / "report" / "report.html").exists()


@pytest.fixture
def short_of_goal(tmp_path, folder, sbatch_calls):
    """An array has ended, and another round is needed."""
    sampler = {"particles": 300, "runs": 2, "seed": 11, "until": {"ess": 200, "cpu_hours": 1}}
    spec = write_spec(tmp_path / "s.yaml", sampler=sampler, districts=2, rho=0.65, constraints=[])
    assert gsmc("submit", spec, "-o", folder).exit_code == 0
    for run in (1, 2):
        assert gsmc("sample", spec, "-o", folder, "--run", run, "--threads", 1).exit_code == 0
        (status_folder(folder) / str(run)).write_text("0\n")


@pytest.mark.system
@pytest.mark.usefixtures("short_of_goal")
@pytest.mark.parametrize(
    ("ending", "status", "said"),
    [
        ("round", 0, "submitted 2 runs"),
        ("runs", 2, "QOSMaxSubmitJobPerUserLimit"),
        ("diagnose", 2, "submit again"),
        ("hours", 4, "would pass until.cpu_hours"),
    ],
)
def test_the_job_after_an_array_submits_another_or_writes_the_report(folder, ending, status, said):
    accounts = Layout(folder).accounts
    if ending == "hours":
        (accounts / "spent").write_text("3600")
    before = set(accounts.iterdir())
    result = run_script(folder, "diagnose", refuse=ending)
    assert (result.returncode, has_report(folder)) == (status, ending != "round"), result.stderr
    assert said in result.stderr
    # Its judging counts toward `cpu_hours` in the rounds that follow.
    assert (set(accounts.iterdir()) > before) == (ending != "hours")


@pytest.mark.system
@pytest.mark.usefixtures("sbatch_calls")
@pytest.mark.parametrize(
    ("changes", "status", "said"),
    [
        ({"sampler": {"until": {"cpu_hours": 1e-9}}}, 4, "cpu_hours: "),
        ({"constraints": [{"type": "cut_edges", "max": 8}]}, 3, "See their logs"),
        ({"analysis": {"keep": [{"statistic": "cut_edges", "max": 13}]}}, 4, "sampler.particles="),
    ],
    ids=["no time for a first round", "a stall", "too few kept"],
)
def test_the_last_job_ends_as_one_machine_would(tmp_path, folder, changes, status, said):
    changes = {"map": {"grid": [6, 6]}, "districts": 4, "sampler": {}} | changes
    changes["sampler"] = TWO_RUNS | changes["sampler"]
    spec, alone = write_spec(tmp_path / "s.yaml", **changes), tmp_path / "alone"
    assert gsmc("sample", spec, "-o", alone, "--threads", 1).exit_code == status
    gsmc("diagnose", alone)
    assert gsmc("submit", spec, "-o", folder).exit_code == 0
    for task in (1, 2):
        run_script(folder, "runs", task)
    result = run_script(folder, "diagnose")
    assert (result.returncode, has_report(folder)) == (status, has_report(alone)), result.stderr
    assert said in result.stderr


@pytest.mark.system
@pytest.mark.usefixtures("sbatch_calls")
@pytest.mark.parametrize(("tasks", "status"), [([1], 143), ([1, 3, 2], 2)])
def test_a_task_that_is_cancelled_or_fails_gives_the_status(spec_file, folder, tasks, status):
    assert gsmc("submit", spec_file, "-o", folder).exit_code == 0
    # There is no run 3, so that task fails.
    assert [run_script(folder, "runs", task).returncode for task in tasks] == [0, 2, 0][
        : len(tasks)
    ]
    result = run_script(folder, "diagnose")
    assert (result.returncode, has_report(folder)) == (status, True), result.stderr
