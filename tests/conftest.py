from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_maps():
    """The folder of large real maps, which are kept outside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "maps"
    if not folder.is_dir():
        pytest.skip("the real maps are not beside this checkout")
    return folder
