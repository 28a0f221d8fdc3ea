import pytest

from gsmc_cli.errors import InputError
from gsmc_cli.spec.load import load_spec

MINIMAL = """\
map:
  file: units.csv
population:
  column: pop
  tolerance: 0.01
districts: 4
"""


@pytest.fixture
def load(tmp_path):
    """Load the minimal spec with more lines after it, from line 7; or some other text or bytes."""

    def load(more="", *overrides, whole=None):
        contents = MINIMAL + more if whole is None else whole
        path = tmp_path / "state.yaml"
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return load_spec(path, overrides)

    return load


@pytest.fixture
def faults(load):
    def faults(*args, **kwargs):
        with pytest.raises(InputError) as refusal:
            load(*args, **kwargs)
        return refusal.value.faults

    return faults
