"""Install the wheel beside the oldest libraries that it allows, and run the main commands.

    python3 scripts/run.py python scripts/check_wheel.py [--renew]

The environment is new, lies outside the checkout, and has no extras. The libraries' own
dependencies are those of .ci/floor-pins.txt; --renew takes their newest and rewrites that file.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).resolve().parents[1]
PINS = ROOT / ".ci" / "floor-pins.txt"
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def floors() -> dict[str, str]:
    """The oldest version that pyproject.toml allows of each dependency."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    return {
        canonicalize_name(requirement.name): bound.version
        for requirement in map(Requirement, project["dependencies"])
        for bound in requirement.specifier
        if bound.operator == ">="
    }


def install(folder: Path, *, pinned: bool) -> Path:
    """The Python of a new environment in `folder`."""
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    (wheel,) = folder.glob("gsmc-*.whl")
    venv.create(folder / "venv", symlinks=True)
    python = folder / "venv" / "bin" / "python"
    oldest = [f"{name}=={version}" for name, version in floors().items()]
    options = ["--no-compile", "--only-binary=:all:", *([f"--constraint={PINS}"] if pinned else [])]
    subprocess.run([*PIP, "--python", python, "install", *options, wheel, *oldest], check=True)
    return python


def write_pins(python: Path) -> None:
    command = [*PIP, "--python", python, "freeze", *(f"--exclude={n}" for n in ["gsmc", *floors()])]
    PINS.write_text(subprocess.check_output(command, text=True))


def try_commands(command: Path, folder: Path) -> None:
    def gsmc(*arguments: str, statuses: tuple[int, ...] = (0,)) -> str:
        print("gsmc", *arguments, flush=True)
        result = subprocess.run([command, *arguments], cwd=folder, capture_output=True, text=True)
        if result.returncode not in statuses or "Traceback" in result.stderr:
            sys.exit(f"{result.stderr}\nerror: that command ended with status {result.returncode}.")
        return result.stdout.strip()

    gsmc("--help")
    gsmc("sample", "--help")
    gsmc("sample", "--no-such-option", statuses=(2,))
    spec = gsmc("init")
    ensemble = gsmc("sample", spec, "--set", "sampler.seed=1")
    (verdict,) = json.loads(gsmc("diagnose", ensemble, "--json"))["ensembles"]
    if not verdict["converged"] or not (folder / ensemble / "report" / "report.html").is_file():
        sys.exit(f"error: the installed wheel gave no converged report: {verdict}")
    for name in ("plan.geojson", "plan.gpkg", "plan.xlsx"):
        gsmc("export", ensemble, "--output", name)
    # Reading what was exported tries the readers that rest on GDAL and openpyxl.
    gsmc("init", "plan.gpkg", "--output", "districts.yaml")
    gsmc("export", ensemble, "--match", "plan.xlsx", "--output", "plans.jsonl")
    gsmc("verify", gsmc("bundle", ensemble, "--output", "iowa.zip"))
    print("The wheel works outside the checkout, with the oldest libraries that it allows.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--renew", action="store_true", help=f"rewrite {PINS.name}")
    renew = parser.parse_args().renew
    # Neither pip nor the new environment may see the checkout.
    os.environ.pop("PYTHONPATH", None)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    with tempfile.TemporaryDirectory(prefix="gsmc-wheel-") as scratch:
        work = Path(scratch).resolve()
        python = install(work, pinned=not renew)
        if renew:
            write_pins(python)
        try_commands(python.with_name("gsmc"), work)


if __name__ == "__main__":
    main()
