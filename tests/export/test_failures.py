import os
import subprocess
import sys
import threading

import pytest
from typer.testing import CliRunner

from gsmc_cli.cli.app import app

pytestmark = pytest.mark.exhaustive


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--run", 9], "one of: 1, 2"),
        (["--draw", 4], "from 1 to 3"),
        (["--draw", 1, "--resample", 2], "Drop one"),
        (["-f", "csv", "--resample", 2], "--format matrix"),
        (["--seed", 1], "Add --resample"),
        (["--column", "county"], "--format csv"),
        (["--draw", 1, "--column", "conty"], 'Did you mean "county"'),
        (["--match", "enactd"], 'Did you mean "enacted"'),
        (["-o", "plan.shp"], "Add --format"),
        (["-f", "geojson"], "no shapes"),
    ],
)
def test_a_bad_request_names_its_remedy(make_ensemble, export, options, message):
    result = export(make_ensemble(shapes=False), *options, status=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_a_cut_off_run_is_named_before_anything_is_written(ensemble, export):
    file = ensemble.layout.plans(2)
    file.write_bytes(file.read_bytes()[:-20])
    result = export(ensemble, status=2)
    assert "run-0002.parquet is damaged" in result.stderr
    assert result.stdout == ""
    assert len(export(ensemble, "--run", 1).stdout.splitlines()) == 4


def test_a_failure_part_way_keeps_the_old_file(ensemble, export, tmp_path):
    file = ensemble.layout.plans(2)
    damaged = bytearray(file.read_bytes())
    damaged[4:200] = bytes(196)
    file.write_bytes(damaged)
    output = tmp_path / "out" / "plans.csv"
    output.parent.mkdir()
    output.write_text("precious")
    assert "run-0002.parquet" in export(ensemble, "-o", output, status=2).stderr
    assert [file.read_text() for file in output.parent.iterdir()] == ["precious"]


def test_unfinished_runs_are_named(make_ensemble, export):
    assert "not finished: 3, 4" in export(make_ensemble(runs=4)).stderr


def test_the_ensemble_is_never_overwritten(ensemble, export):
    for file in (ensemble.layout.plans_folder / "plans.csv", ensemble.layout.spec):
        assert "ensemble itself" in export(ensemble, "-f", "csv", "-o", file, status=2).stderr


def test_an_output_that_cannot_be_written(ensemble, export, tmp_path):
    (tmp_path / "file").touch()
    for output in (tmp_path, tmp_path / "file" / "plans.csv"):
        assert f"cannot write {output}" in export(ensemble, "-o", output, status=2).stderr


def test_a_link_and_its_permissions_outlast_an_export(ensemble, export, tmp_path):
    file, link = tmp_path / "private.csv", tmp_path / "link.csv"
    file.touch(mode=0o600)
    link.symlink_to(file)
    export(ensemble, "-o", link)
    assert link.is_symlink()
    assert file.stat().st_mode & 0o777 == 0o600
    assert file.read_text().startswith("run,draw,weight")


def test_a_named_pipe_is_written_to(ensemble, export, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    received = []
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    export(ensemble, "-o", pipe)
    reader.join()
    assert received == [export(ensemble).stdout_bytes]


def test_the_folder_may_come_from_standard_input(ensemble, export):
    result = CliRunner().invoke(app, ["export", "-"], input=f"{ensemble.path}\n")
    assert result.stdout == export(ensemble).stdout
    for given, words in (("", "names no ensemble"), ("a\nb\n", "one at a time")):
        result = CliRunner().invoke(app, ["export", "-"], input=given)
        assert (result.exit_code, words in result.stderr) == (2, True)


def test_closing_the_pipe_early_is_no_error(make_ensemble):
    command = [sys.executable, "-m", "gsmc_cli", "export", make_ensemble(copies=5000).path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"run,draw,weight")
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 0
