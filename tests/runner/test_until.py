"""`sampler.until`: rounds that go on until the verdict passes, under every promise of one pass."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

import gsmc_cli
from gsmc_cli import open_ensemble
from gsmc_cli.analysis.convergence.assess import assess
from gsmc_cli.cli.progress import _Lines
from gsmc_cli.ensemble import checkpoints, run_files
from tests.ensemble.support import contents
from tests.runner.support import gsmc, results, write_spec
from tests.runner.test_resume import stop_after
from tests.runner.test_submit import sbatch_calls  # noqa: F401

STORED = Path(__file__).parents[1] / "ensemble" / "stored"
# With `rho` so far from 1, even a small grid takes several rounds.
HARD = ["districts=2", "rho=0.65", "constraints.0.strength=0"]
KEYS = [*HARD, "sampler.mcmc_accepts=auto", "sampler.particles=300"]
AUTO = tuple(word for key in KEYS for word in ("--set", key))


def until(goal):
    return (*AUTO, "--set", f"sampler.until={goal}")


# More than the first round that is judged gives.
GOAL = until("{ess: 200}")
FIRST_LOOK = until("{ess: 1}")
NO_TIME = until("{ess: 200, cpu_hours: 1e-9}")


@pytest.fixture
def first_verdict_fails(monkeypatch):
    verdicts = iter([False])
    monkeypatch.setattr("gsmc_cli.runner.until._is_met", lambda *_: next(verdicts, True))


def test_rounds_go_on_until_the_goal_is_met_and_then_stop(spec_file, folder, unbroken):
    result = gsmc("sample", spec_file, "-o", folder, "--threads", 1, *GOAL)
    assert (result.exit_code, result.stdout) == (0, f"{folder}\n")
    assert re.search(
        r"round \d+: .* for “.+”.* Going on to round \d+; about [\d.]+ s more", result.stderr
    )
    ensemble = open_ensemble(folder)
    verdict = assess(ensemble)
    assert verdict.converged
    assert verdict.ess_min >= 200
    assert (ensemble.kind, ensemble.count_plans(1)) == ("smc", 300)
    assert ensemble.steps(1)[-1].log_z == pytest.approx(ensemble.steps(2)[-1].log_z, abs=1)
    assert results(folder) == unbroken("sample", *GOAL)

    before = contents(folder)
    assert "nothing to draw" in gsmc("sample", spec_file, "-o", folder, *GOAL).stderr
    assert contents(folder) == before


@pytest.mark.system
@pytest.mark.parametrize("work_is_deleted", [False, True])
def test_out_of_time_keeps_the_plans_and_its_advice_continues_them(
    work_is_deleted, spec_file, folder, unbroken
):
    gsmc("sample", spec_file, "-o", folder, *FIRST_LOOK)
    first, before = open_ensemble(folder), results(folder)
    result = gsmc("sample", spec_file, "-o", folder, *NO_TIME)
    assert (result.exit_code, result.stdout) == (4, f"{folder}\n")
    assert re.search(r"About \d+ s more is likely to be needed", result.stderr)
    # Asking for nothing more neither draws nor drops what the next round builds on.
    assert gsmc("sample", spec_file, "-o", folder, *AUTO).exit_code == 0
    assert first.layout.checkpoint(1).exists()
    assert results(folder) == before
    if work_is_deleted:
        shutil.rmtree(first.layout.work)

    advice, round = shlex.split(result.stderr.splitlines()[-1]), first.round_of(1)
    gsmc("sample", spec_file, "-o", folder, *AUTO, *advice)
    assert open_ensemble(folder).round_of(1) > round
    assert gsmc("sample", spec_file, "-o", folder, *GOAL).exit_code == 0
    assert open_ensemble(folder).manifest.id == first.manifest.id
    assert assess(open_ensemble(folder)).ess_min >= 200


@pytest.mark.system
def test_an_earlier_stop_changes_no_later_round(spec_file, folder, unbroken):
    gsmc("sample", spec_file, "-o", folder, *FIRST_LOOK)
    shutil.rmtree(folder / ".work" / "run-0001")
    gsmc("sample", spec_file, "-o", folder, *GOAL)
    assert results(folder) == unbroken("sample", *GOAL)


def test_the_time_left_leaves_out_the_rounds_that_are_stored(
    spec_file, folder, monkeypatch, first_verdict_fails
):
    """The pace of the first run is applied to all, so each must count only what it has to do."""
    starts, finished = [], _Lines.finished

    def note_start(progress, run):
        starts.append(progress._inherited[run])
        finished(progress, run)

    monkeypatch.setattr(_Lines, "finished", note_start)
    gsmc("sample", spec_file, "-o", folder, "--threads", 1, *GOAL)
    assert starts == [0, 0, 0, 0]


@pytest.mark.system
def test_a_stopped_command_resumes_to_the_same_plans(spec_file, folder, unbroken, monkeypatch):
    command = ("sample", spec_file, "-o", folder, "--threads", 1, *GOAL)
    stops = 0
    while stop_after(monkeypatch, 7, *command).exit_code:
        stops += 1
    assert stops > 3
    assert results(folder) == unbroken("sample", *GOAL)


@pytest.mark.system
def test_a_kill_between_a_runs_two_files_leaves_its_last_round(
    spec_file, folder, unbroken, monkeypatch
):
    gsmc("sample", spec_file, "-o", folder, *FIRST_LOOK)
    before, steps = results(folder), (folder / "steps" / "run-0001.parquet").read_bytes()

    def killed(*arguments):
        raise SystemExit(137)

    with monkeypatch.context() as patch:
        patch.setattr(run_files, "_row_groups", killed)
        assert gsmc("sample", spec_file, "-o", folder, "--threads", 1, *GOAL).exit_code == 137
    assert (folder / "steps" / "run-0001.parquet").read_bytes() != steps
    assert results(folder) == before
    gsmc("sample", spec_file, "-o", folder, *GOAL)
    assert results(folder) == unbroken("sample", *GOAL)


@pytest.mark.system
def test_one_run_at_a_time_draws_its_current_round(spec_file, folder, unbroken):
    def draw(run):
        assert gsmc("sample", spec_file, "-o", folder, "--run", run, *GOAL).exit_code == 0
        return open_ensemble(folder).rounds()

    first = draw(2)[2]
    assert draw(2) == {2: first}
    assert draw(1) == {1: first, 2: first}
    ahead = draw(1)
    assert ahead[1] > ahead[2] == first
    assert draw(1) == ahead
    while draw(2) != draw(1):
        pass
    assert results(folder) == unbroken("sample", *GOAL)


@pytest.mark.system
def test_a_single_pass_is_continued_and_added_runs_catch_up(spec_file, folder, first_verdict_fails):
    gsmc("sample", spec_file, "-o", folder, *AUTO)
    single = open_ensemble(folder).round_of(1)
    gsmc("sample", spec_file, "-o", folder, *GOAL)
    gsmc("sample", spec_file, "-o", folder, *AUTO, "--set", "sampler.runs=3")
    (last,) = set(open_ensemble(folder).rounds().values())
    assert open_ensemble(folder).runs == [1, 2, 3]
    assert last > single


@pytest.mark.parametrize(
    ("command", "keys"),
    [("sample", ["sampler.particles=150"]), ("chain", ["chain.draws=150", "chain.thin=1"])],
)
def test_the_papers_algorithm_and_lone_chains_grow_too(
    command, keys, spec_file, folder, first_verdict_fails
):
    settings = [f"--set={key}" for key in (*HARD, *keys, "sampler.until=converged")]
    assert gsmc(command, spec_file, "-o", folder, *settings).exit_code == 0
    ensemble = open_ensemble(folder)
    assert ensemble.count_plans(1) == 150
    first = sum(step.mcmc_proposals for step in ensemble.steps(1) if step.round == 0)
    assert sum(step.mcmc_proposals for step in ensemble.own_steps(1)) > 1.3 * first
    assert ensemble.steps(1)[0].round == 0 < ensemble.round_of(1)


@pytest.mark.system
@pytest.mark.parametrize(
    ("key", "warning"),
    [("sampler.runs=1", "there is only one"), ("sampler.particles=20", "particles to 200 or more")],
)
def test_a_goal_out_of_reach_gives_a_warning_and_a_single_pass(key, warning, spec_file, tmp_path):
    result = gsmc("sample", spec_file, "-o", tmp_path / "a", *GOAL, "--set", key)
    assert result.exit_code == 0
    assert warning in result.stderr
    gsmc("sample", spec_file, "-o", tmp_path / "b", *AUTO, "--set", key)
    assert results(tmp_path / "a") == results(tmp_path / "b")


def test_a_target_with_one_plan_ends_at_once(spec_file, folder):
    assert gsmc("sample", spec_file, "-o", folder, *GOAL, "--set", "districts=1").exit_code == 0


def test_python_returns_the_ensemble_and_logs_a_shortfall(spec_file, folder, caplog):
    spec = gsmc_cli.load_spec(spec_file, NO_TIME[1::2])
    assert gsmc_cli.sample(spec, output=folder).runs == []
    assert "sampler.until is not met" in caplog.text


@pytest.mark.system
@pytest.mark.parametrize("name", ["format-1-smc", "format-2-smc", "format-2-chain"])
def test_a_released_ensemble_keeps_its_plans_until_new_ones_are_whole(name, tmp_path, monkeypatch):
    folder = shutil.copytree(STORED / name, tmp_path / "old")
    before, old = open_ensemble(folder), results(folder)
    command = ("sample" if before.kind == "smc" else "chain", folder / "spec.yaml", "-o", folder)
    # That release kept the chains of finished runs, in a form that this one cannot continue.
    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "_FORMAT_VERSION", 4)
        checkpoints.Checkpoints(before, 1).save({})
    goal = ("--set", "sampler.until={ess: 5}", "--threads", 1)
    verdicts = iter([False, False])
    monkeypatch.setattr("gsmc_cli.runner.until._is_met", lambda *_: next(verdicts, True))

    stopped = stop_after(monkeypatch, 1, *command, *goal)
    assert (stopped.exit_code, results(folder)) == (143, old)
    assert "drawn by an earlier version" in stopped.stderr
    assert "anew" in stopped.stderr
    verdicts = iter([False] * (before.designs()[0].first_round == 0))
    assert gsmc(*command, *goal).exit_code == 0
    after = open_ensemble(folder)
    assert (after.manifest.id, after.manifest.format_version) == (before.manifest.id, 3)
    assert all(results(folder)[run][0] != old[run][0] for run in (1, 2))
    assert all(next(after.plans(run)).chain is not None for run in after.runs)


@pytest.mark.exhaustive
def test_a_target_that_splits_never_reach_converges_to_the_exact_answer(tmp_path, folder):
    """All 80,518 halvings of a 6 × 6 grid are equally likely, with 19.342 cut edges on average."""
    spec = write_spec(
        tmp_path / "flat.yaml",
        map={"grid": [6, 6]},
        population={"column": "pop", "tolerance": 0},
        districts=2,
        rho=0,
        constraints=[],
        sampler={"seed": 1, "until": "converged"},
    )
    assert gsmc("sample", spec, "-o", folder).exit_code == 0
    (found,) = json.loads(gsmc("diagnose", folder, "--json").stdout)["ensembles"]
    (cuts,) = (each for each in found["plan_statistics"] if each["name"] == "cut_edges")
    assert found["converged"]
    assert cuts["mean"] == pytest.approx(19.342, abs=0.25 * cuts["sd"])


@pytest.mark.system
def test_the_job_after_an_array_submits_the_next_round(spec_file, folder, sbatch_calls):  # noqa: F811
    def second_job():
        """The arguments and the input of the `gsmc submit` in its script."""
        script = (folder / "slurm" / "diagnose.sbatch").read_text()
        line, spec = re.search(
            r"gsmc_cli (submit .*?) <<'SPEC'[^\n]*\n(.*)SPEC", script, re.S
        ).groups()
        return gsmc(*shlex.split(line), stdin=spec)

    gsmc("submit", spec_file, "-o", folder, "--time", 30, "--sbatch=--qos=long", *GOAL)
    array = (folder / "slurm" / "runs.sbatch").read_text()
    failed = second_job()
    assert (failed.stdout, len(sbatch_calls())) == ("", 2)
    assert "did not finish round" in failed.stderr

    for run in (1, 2):
        gsmc("sample", spec_file, "-o", folder, "--run", run, *GOAL)
    assert len(second_job().stdout.split()) == 2
    assert (folder / "slurm" / "runs.sbatch").read_text() == array
    # Tasks that fail in a later round are not queued for ever either.
    assert "did not finish round" in second_job().stderr

    gsmc("sample", spec_file, "-o", folder, *GOAL)
    assert (second_job().stdout, len(sbatch_calls())) == ("", 4)


def test_a_reference_plan_beside_the_spec_is_found_from_another_folder(tmp_path, folder):
    rows = (f"{unit + 1},{unit // 8 + 1}\n" for unit in range(16))
    (tmp_path / "halves.csv").write_text("".join(["id,district\n", *rows]))
    spec = {
        "map": {"grid": [4, 4]},
        "population": {"column": "pop", "tolerance": 0},
        "districts": 2,
        "sampler": {"seed": 1, "particles": 300, "until": "converged"},
        "analysis": {"reference_plans": {"halves": {"file": "halves.csv"}}},
    }
    (tmp_path / "grid.yaml").write_text(json.dumps(spec))
    result = gsmc("sample", tmp_path / "grid.yaml", "-o", folder, "--threads", 1)
    assert result.exit_code == 0, result.stderr
    assert "; converged" in result.stderr
