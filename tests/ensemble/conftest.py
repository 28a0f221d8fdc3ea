import pytest

from tests.ensemble.support import STEPS, create, random_plans, write_inputs


@pytest.fixture
def spec_file(tmp_path):
    return write_inputs(tmp_path / "inputs")


@pytest.fixture
def ensemble(spec_file, tmp_path):
    """Run 1 of 2 is finished."""
    made = create(spec_file, tmp_path / "ensemble")
    made.write_run(1, [random_plans(6)], STEPS)
    return made
