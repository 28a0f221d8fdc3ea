import os
from functools import cache

import pytest

from tests.runner.support import ROOT, Processes, gsmc, results, write_spec


@pytest.fixture(scope="session")
def spec_file(tmp_path_factory):
    return write_spec(tmp_path_factory.mktemp("spec") / "grid.yaml")


@pytest.fixture(scope="session")
def unbroken(spec_file, tmp_path_factory):
    """The results of a command that nothing disturbs, on three threads."""

    @cache
    def run(command, *arguments):
        folder = tmp_path_factory.mktemp("unbroken")
        assert gsmc(command, spec_file, "-o", folder, "--threads", 3, *arguments).exit_code == 0
        return results(folder)

    return run


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "ensemble"


@pytest.fixture(params=["sample", "chain"])
def command(request):
    return request.param


@pytest.fixture
def processes(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    started = Processes(tmp_path_factory.mktemp("logs"))
    yield started
    started.end_all()
