import shutil
from pathlib import Path

import pytest


@pytest.fixture
def case(tmp_path, monkeypatch):
    """Enter a copy of a folder of cases/."""

    def enter(name):
        source = Path(__file__).with_name("cases") / name
        monkeypatch.chdir(shutil.copytree(source, tmp_path / name))

    return enter
