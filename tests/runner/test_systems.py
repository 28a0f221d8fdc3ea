"""Other processors, and Windows, for which these tests have only stand-ins."""

import io
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from gsmc_cli import load_spec, open_ensemble, text
from gsmc_cli.cli.pipes import piped_folders
from gsmc_cli.ensemble import files, locks
from gsmc_cli.ensemble.create import as_measured_in, create_ensemble
from gsmc_cli.ensemble.map_files import map_digest
from gsmc_cli.errors import InputError
from gsmc_cli.maps.load import load_map
from gsmc_cli.memory_limits import allowed_memory

OTHER_CPU = Path(__file__).with_name("cases") / "other-cpu"


def scaled(map, factor):
    units = map.units.assign(**{n: map.units[n] * factor for n in ("area", "boundary_perim")})
    return replace(map, units=units, shared_perim=map.shared_perim * factor)


def test_measures_that_differ_by_rounding_are_the_stored_ones(folder):
    spec = load_spec(OTHER_CPU / "s.yaml")
    map = load_map(spec)[0]
    rounded = scaled(map, 1 + 1e-13)
    first = create_ensemble(folder, spec, map)
    assert (
        create_ensemble(folder.with_name("other"), spec, rounded).manifest.id == first.manifest.id
    )
    for kept in (create_ensemble(folder, spec, rounded).map, as_measured_in(folder, rounded)):
        assert np.array_equal(kept.units["area"], map.units["area"])
        assert np.array_equal(kept.shared_perim, map.shared_perim)
    with pytest.raises(InputError, match="column area"):
        create_ensemble(folder, spec, scaled(map, 1 + 1e-6))


def test_a_digest_that_holds_the_measures_still_restores_a_lost_map(folder):
    spec = load_spec(OTHER_CPU / "s.yaml")
    map = load_map(spec)[0]
    layout = create_ensemble(folder, spec, map).layout
    manifest = layout.manifest.read_text()
    layout.manifest.write_text(
        manifest.replace(map_digest(map), map_digest(map, with_measures=True))
    )
    layout.units.unlink()
    assert create_ensemble(folder, spec, map).map.ids == map.ids


@pytest.mark.system
def test_an_ensemble_goes_on_with_an_older_processors_maths(tmp_path):
    """Where the C library is not glibc, or the processor not x86-64, the variable does nothing."""
    study = shutil.copytree(OTHER_CPU, tmp_path / "study")
    command = [sys.executable, "-m", "gsmc_cli", "sample", "s.yaml"]
    subprocess.run(command, cwd=study, check=True)
    before = (study / "runs/s/units.parquet").read_bytes()
    older = os.environ | {"GLIBC_TUNABLES": "glibc.cpu.hwcaps=-AVX2,-FMA"}
    subprocess.run([*command, "--set", "sampler.runs=3"], cwd=study, env=older, check=True)
    assert open_ensemble(study / "runs/s").runs == [1, 2, 3]
    assert (study / "runs/s/units.parquet").read_bytes() == before


def test_a_lock_is_held_whatever_the_system_is_called(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with locks.locked(tmp_path, wait=False) as first, locks.locked(tmp_path, wait=False) as second:
        assert (first, second) == (True, False)
    with locks.locked(tmp_path, wait=False) as again:
        assert again


def test_the_machines_memory_is_known_on_windows(monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=1000))
    assert allowed_memory() == (1000, "this machine")


def test_a_file_that_another_program_has_open_is_waited_for(tmp_path, monkeypatch):
    in_use, rename, path = PermissionError(13, "Access is denied"), os.replace, tmp_path / "plans"
    in_use.winerror = 5
    refusals = [in_use] * 2

    def replace_when_free(source, destination):
        if refusals:
            raise refusals.pop()
        rename(source, destination)

    def write(content):
        with files.whole_file(path, tmp_path) as stream:
            stream.write(content)

    monkeypatch.setattr(os, "replace", replace_when_free)
    write(b"first")
    refusals += [in_use] * 100
    monkeypatch.setattr(files, "_IN_USE_SECONDS", 0.05)
    with pytest.raises(InputError, match="open in another program"):
        write(b"second")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"first"]


def test_a_printed_command_suits_the_shell(monkeypatch):
    words = ("--set", "until={ess: 200}", r"runs\s")
    assert text.shell_words(*words) == r"--set 'until={ess: 200}' 'runs\s'"
    monkeypatch.setattr(sys, "platform", "win32")
    assert text.shell_words(*words) == r'--set "until={ess: 200}" runs\s'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_folders_may_be_piped_from_windows(monkeypatch, encoding):
    piped = io.BytesIO("runs/s\r\nruns/Doña\r\n".encode(encoding))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(piped))
    assert piped_folders() == ["runs/s", "runs/Doña"]
