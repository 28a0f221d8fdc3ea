"""A bundle verifies elsewhere, and does not once anything in it is changed."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest

import gsmc_cli
from gsmc_cli import kernel_cache
from tests.report.test_cases import gsmc

pytestmark = pytest.mark.system
CASE = Path(__file__).parents[1] / "report" / "cases" / "safe-state"
STORED = Path(__file__).parents[1] / "ensemble" / "stored"
CODE = """import os, pathlib
pathlib.Path(os.environ["MARK"]).touch()
def score(seats, totals):
    return totals[0] ** 2
"""


@pytest.fixture(autouse=True)
def shared_cache(monkeypatch):
    """Left to itself, `verify` would compile everything again in its own folder."""
    monkeypatch.setenv("GSMC_CACHE_DIR", str(next(kernel_cache._roots())))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A bundle, after the folder in which it was made has gone."""
    folder = tmp_path_factory.mktemp("made")
    work = shutil.copytree(CASE, folder / "work")
    spec = gsmc_cli.load_spec(
        work / "s.yaml", ["sampler.particles=150", "sampler.until={ess: 300}"]
    )
    ensemble = gsmc_cli.sample(spec, output=work / "runs" / "s", threads=1)
    gsmc_cli.bundle(ensemble, output=folder / "b.zip", threads=1)
    shutil.rmtree(work)
    return folder / "b.zip"


def verified(file, *options, status=0):
    return json.loads(
        gsmc("verify", file, "--json", "--threads", 1, *options, status=status).stdout
    )


def altered(made, folder, change, rehash):
    """With `rehash`, the index is made to fit the change."""
    root = folder / "open"
    shutil.unpack_archive(made, root)
    change(root)
    shutil.rmtree(root / "ensembles/s/.work", ignore_errors=True)
    index = json.loads((root / "bundle.json").read_text())
    for name in index["files"] if rehash else ():
        index["files"][name] = hashlib.sha256((root / name).read_bytes()).hexdigest()
    (root / "bundle.json").write_text(json.dumps(index))
    return shutil.make_archive(folder / "altered", "zip", root)


def replacing(file, old, new):
    def change(root):
        text = (root / file).read_text("utf-8")
        assert old in text
        (root / file).write_text(text.replace(old, new, 1), "utf-8")

    return change


def one_plan(root):
    """Another valid plan takes its place, in a file that is sound."""
    ensemble = gsmc_cli.open_ensemble(root / "ensembles/s")
    (plans,), steps = ensemble.plans(2), ensemble.steps(2)
    assignment = plans.assignment.copy()
    assignment[6] = next(ensemble.plans(1)).assignment[0]
    ensemble.write_run(2, [replace(plans, assignment=assignment)], steps)


def test_a_bundle_verifies_elsewhere_and_writes_only_in_its_own_folder(made, tmp_path):
    for name in ("home", "tmp", "here"):
        (tmp_path / name).mkdir()
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "MPL", "GSMC_"))
    }
    environment |= {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    command = [sys.executable, "-m", "gsmc_cli", "verify", made, "--json", "--threads", "1"]
    done = subprocess.run(command, cwd=tmp_path / "here", env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    digest = hashlib.sha256(made.read_bytes()).hexdigest()
    assert json.loads(done.stdout) == {
        "ok": True,
        "sha256": digest,
        "differences": [],
        "unchecked": [],
    }
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["here", "home", "tmp"]


def test_a_bundle_holds_its_inputs_and_no_path_of_its_machine(made):
    with zipfile.ZipFile(made) as archive:
        assert archive.read("inputs/s/units.csv") == (CASE / "units.csv").read_bytes()
        top = os.fsencode(Path(made.anchor, made.parts[1], "x"))[:-1]
        assert not [name for name in archive.namelist() if top in archive.read(name)]


def test_the_plans_are_drawn_again(made, tmp_path):
    result = verified(made, "--resample", "--output", tmp_path / "kept")
    assert (result["ok"], result["unchecked"]) == (True, [])
    assert gsmc_cli.open_ensemble(tmp_path / "kept/redrawn/s").round_of(1) > 0
    assert (tmp_path / "kept/redone/s/figures/seats.pdf").exists()
    assert "not empty" in gsmc("verify", made, "--output", tmp_path / "kept", status=2).stderr


@pytest.mark.parametrize("rehash", [False, True])
@pytest.mark.parametrize(
    ("change", "by_hash", "by_redoing"),
    [
        (one_plan, "run-0002.parquet", "plan_statistics.parquet"),
        (replacing("inputs/s/units.csv", ",70,30,", ",71,30,"), "units.csv", "was 70, is now 71"),
        (
            replacing("reports/s/summary.json", '"unusual": true', '"unusual": false'),
            "summary.json",
            "references.cracked.partisan_finding.unusual is false",
        ),
        (
            replacing("reports/s/report.html", "good for the Majority", "good for the Minority"),
            "report.html",
            "good for the Majority",
        ),
    ],
)
def test_one_change_is_found(made, tmp_path, change, by_hash, by_redoing, rehash):
    result = verified(altered(made, tmp_path, change, rehash), status=4)
    assert not result["ok"]
    assert (by_redoing if rehash else by_hash) in " ".join(result["differences"])


def test_a_planted_plan_with_findings_to_match_is_found_by_drawing_again(made, tmp_path):
    shutil.unpack_archive(made, tmp_path / "open")
    one_plan(tmp_path / "open")
    forged = gsmc_cli.bundle(tmp_path / "open/ensembles/s", output=tmp_path / "b.zip", threads=1)
    (difference,) = verified(forged, "--resample", status=4)["differences"]
    assert "run 2" in difference
    assert "draw 7" in difference


def test_nothing_is_unpacked_or_read_outside_the_folder(made, tmp_path):
    stray = shutil.copy(made, tmp_path / "stray.zip")
    with zipfile.ZipFile(stray, "a") as archive:
        for name in ("../../out.txt", str(tmp_path / "out.txt"), "more.txt"):
            archive.writestr(name, "x")
    assert len(verified(stray, "-o", tmp_path / "kept", status=4)["differences"]) == 3
    assert not list(tmp_path.rglob("more.txt")) + list(tmp_path.rglob("out.txt"))

    change = replacing("ensembles/s/spec.yaml", "cracked: cracked", "cracked: {file: ../plan.csv}")
    (difference,) = verified(altered(made, tmp_path, change, True), status=4)["differences"]
    assert "outside the bundle" in difference


def test_code_runs_only_if_allowed_and_another_analysis_is_carried(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASE, tmp_path / "work"))
    monkeypatch.setenv("MARK", str(mark := tmp_path / "ran"))
    Path("mine.py").write_text(CODE)
    Path("homes.csv").write_text("id\n1\n2\n")
    gsmc("chain", "s.yaml", "-o", "runs/a", "--set", "chain.draws=40")
    gsmc("sample", "s.yaml", "-o", "runs/b", "--set", "sampler.particles=40")
    keys = ["statistics.mine={function: 'mine.py:score', columns: minority}"]
    keys += [
        "incumbents={file: homes.csv}",
        "reference_plans.again={file: units.csv, column: cracked}",
    ]
    options = [word for key in keys for word in ("--set", f"analysis.{key}")]
    gsmc("bundle", "runs", "-o", tmp_path / "b.zip", "--allow-code", *options)
    mark.unlink()
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("work")

    result = verified("b.zip", "--resample")
    assert "--allow-code" in " ".join(result["unchecked"])
    assert not mark.exists()
    assert verified("b.zip", "--allow-code", "-o", "kept")["unchecked"] == []
    assert mark.exists()
    assert "paired_incumbents" in Path("kept/redone/a/summary.json").read_text()
    assert Path("kept/bundle/reports/report.html").exists()


def test_an_ensemble_of_an_earlier_format_is_bundled_without_its_inputs(tmp_path):
    old = shutil.copytree(STORED / "format-1-smc", tmp_path / "a" / "b" / "old")
    gsmc("bundle", old, "-o", tmp_path / "b.zip")
    assert "stored no design" in " ".join(verified(tmp_path / "b.zip", "--resample")["unchecked"])


def test_other_files_are_neither_replaced_nor_taken_for_bundles(made, tmp_path):
    (mine := tmp_path / "notes.zip").write_text("mine")
    assert "is no bundle" in gsmc("bundle", STORED / "format-3-smc", "-o", mine, status=2).stderr
    assert mine.read_text() == "mine"
    (tmp_path / "cut.zip").write_bytes(made.read_bytes()[:5000])
    for file in (mine, tmp_path / "cut.zip", tmp_path / "gone.zip"):
        assert "cannot read" in gsmc("verify", file, status=2).stderr
