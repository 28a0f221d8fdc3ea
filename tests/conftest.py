import os
from pathlib import Path

import pytest

# The tests already run a process on each core, and idle BLAS threads spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared_maps():
    """The folder of large real maps, which are kept outside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "maps"
    if not folder.is_dir():
        pytest.skip("the real maps are not beside this checkout")
    return folder
