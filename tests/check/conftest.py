import pytest
from typer.testing import CliRunner

from gsmc_cli.cli.app import app


@pytest.fixture
def gsmc(tmp_path, monkeypatch):
    """Run a command in an empty folder, and require its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*args, status=0, input=None):
        result = CliRunner().invoke(app, list(map(str, args)), input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
