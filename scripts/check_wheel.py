"""Build the wheel, install it outside the checkout, and go from `gsmc init` to a report.

The new environment borrows, by links, the installed packages that the wheel declares that it needs,
and no others. So nothing large is fetched, and an undeclared dependency still fails.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def link_requirements(package: metadata.Distribution, site: Path, linked: set[str]) -> None:
    for requirement in map(Requirement, package.requires or ()):
        if requirement.marker and not requirement.marker.evaluate({"extra": ""}):
            continue
        needed = metadata.distribution(requirement.name)
        if needed.name not in linked:
            linked.add(needed.name)
            for top in {file.parts[0] for file in needed.files} - {"..", "__pycache__"}:
                if not (site / top).exists():
                    (site / top).symlink_to(needed.locate_file(top))
            link_requirements(needed, site, linked)


def install(folder: Path) -> Path:
    """The `gsmc` command of a new environment in `folder`."""
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    (wheel,) = folder.glob("gsmc-*.whl")
    venv.create(folder / "venv", symlinks=True)
    python = folder / "venv" / "bin" / "python"
    subprocess.run([*PIP, "--python", python, "install", "--no-deps", wheel], check=True)
    (site,) = folder.glob("venv/lib/*/site-packages")
    (installed,) = metadata.distributions(path=[str(site)])
    link_requirements(installed, site, set())
    return python.with_name("gsmc")


def try_commands(command: Path, folder: Path) -> None:
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def gsmc(*arguments: str) -> str:
        print("gsmc", *arguments, flush=True)
        return subprocess.check_output(
            [command, *arguments], cwd=folder, env=environment, text=True
        ).strip()

    ensemble = gsmc("sample", gsmc("init"), "--set", "sampler.seed=1")
    (verdict,) = json.loads(gsmc("diagnose", ensemble, "--json"))["ensembles"]
    if not verdict["converged"] or not (folder / ensemble / "report" / "report.html").is_file():
        sys.exit(f"error: the installed wheel gave no converged report: {verdict}")
    print("The wheel works outside the checkout.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="gsmc-wheel-") as scratch:
        work = Path(scratch).resolve()
        try_commands(install(work), work)
