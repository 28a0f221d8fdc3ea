import io
import shutil
import zipfile

import numpy as np
import pytest

from gsmc_cli import DamagedFileError, InputError
from gsmc_cli.ensemble import checkpoints as module
from gsmc_cli.ensemble.checkpoints import Checkpoints
from tests.ensemble.support import columns, damaged, random_plans

SNAPSHOT = {
    "labels": np.arange(12, dtype=np.uint16).reshape(3, 4),
    "part/log_z": np.array(-np.inf),
    "nothing": np.zeros((0, 3)),
}


def described(snapshot):
    return {name: (array.dtype, array.shape, array.tolist()) for name, array in snapshot.items()}


def test_only_what_came_before_the_last_checkpoint_is_loaded(ensemble, monkeypatch):
    monkeypatch.setattr(module, "_HELD_BYTES", 3000)
    batches = [random_plans(2, 400, districts=300, seed=seed) for seed in range(7)]
    writer = Checkpoints(ensemble, 2)
    assert writer.load() is None
    writer.add_plans(batches[:3])
    writer.save(SNAPSHOT)
    kept = sorted(writer.folder.iterdir())
    writer.add_plans(batches[3:])
    assert columns(writer.plans()) == columns(batches)
    assert len(list(writer.folder.iterdir())) > len(kept)

    reader = Checkpoints(ensemble, 2)
    assert described(reader.load()) == described(SNAPSHOT)
    reader.drop_leftovers()
    assert columns(reader.plans()) == columns(batches[:3])
    assert sorted(writer.folder.iterdir()) == kept


@pytest.mark.parametrize("name", ["checkpoint.npz", "draws-1-3.npz"])
def test_no_changed_byte_or_cut_is_loaded_as_another_state(ensemble, name):
    writer = Checkpoints(ensemble, 2)
    writer.add_plans([random_plans(3)])
    writer.save(SNAPSHOT)
    path = writer.folder / name
    versions = damaged(path.read_bytes())
    refused = 0
    for version in versions:
        path.write_bytes(version)
        reader = Checkpoints(ensemble, 2)
        try:
            assert described(reader.load()) == described(SNAPSHOT)
            assert columns(reader.plans()) == columns([random_plans(3)])
        except DamagedFileError:
            refused += 1
            assert not list(reader.plans())
    assert refused > len(versions) / 2


def test_a_checkpoint_of_another_version_is_neither_resumed_nor_lost(ensemble, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(module, "version", lambda name: "0.0.1")
        Checkpoints(ensemble, 2).save(SNAPSHOT)
    with pytest.raises(InputError, match=r"written by gsmc 0\.0\.1") as refusal:
        Checkpoints(ensemble, 2).load()
    assert not isinstance(refusal.value, DamagedFileError)


def test_a_checkpoint_of_another_run_is_refused(ensemble):
    second, third = Checkpoints(ensemble, 2), Checkpoints(ensemble, 3)
    second.save(SNAPSHOT)
    shutil.copytree(second.folder, third.folder)
    with pytest.raises(DamagedFileError, match="another ensemble or run"):
        third.load()


def test_pickles_are_neither_written_nor_read(ensemble):
    checkpoints, objects = Checkpoints(ensemble, 2), np.array([{}])
    with pytest.raises(ValueError, match="allow_pickle"):
        checkpoints.save({"state": objects})
    checkpoints.save({"state": np.zeros(1)})
    with zipfile.ZipFile(checkpoints.path) as archive:
        header = archive.read("header.json")
    np.save(pickled := io.BytesIO(), objects, allow_pickle=True)
    with zipfile.ZipFile(checkpoints.path, "w") as archive:
        archive.writestr("header.json", header)
        archive.writestr("0.npy", pickled.getvalue())
    with pytest.raises(DamagedFileError):
        checkpoints.load()
