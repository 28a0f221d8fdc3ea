"""Imports run one way, in the order that docs/architecture.md lists."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "gsmc_cli"
# The two ways in, which no module of the package imports.
ENTRANCES = {"__init__", "__main__"}


def layers():
    """The row of the architecture's table in which each package or top-level module is named."""
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    cells = re.findall(r"^\| (`.*?) \|", page, re.MULTILINE)
    return {name: row for row, cell in enumerate(cells) for name in re.findall(r"`(\w+)`", cell)}


def imported(source, package):
    """Every name of gsmc_cli that some source imports, at any depth, without the prefix."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}" for alias in node.names]
    return {name.partition(".")[2] for name in names if name.partition(".")[0] == PACKAGE.name}


def top(name):
    return name.partition(".")[0]


@pytest.fixture(scope="module")
def imports():
    """The names that each module imports."""
    found = {}
    for file in PACKAGE.rglob("*.py"):
        parts = file.relative_to(PACKAGE).with_suffix("").parts
        package = ".".join([PACKAGE.name, *parts[:-1]])
        found[".".join(parts).removesuffix(".__init__")] = imported(file.read_bytes(), package)
    return found


def test_the_architecture_lists_every_package(imports):
    assert set(layers()) == set(map(top, imports)) - ENTRANCES


def test_a_package_imports_only_from_those_above_it(imports):
    row = layers()
    upward = [
        f"{module} imports {name}"
        for module, names in imports.items()
        for name in names
        if module not in ENTRANCES
        and top(name) != top(module)
        and row.get(top(name), len(row)) >= row[top(module)]
    ]
    assert not upward


def test_no_modules_import_each_other(imports):
    def module_of(name):
        return name if name in imports else name.rpartition(".")[0]

    graph = {module: set(map(module_of, names)) for module, names in imports.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(imports)


@pytest.mark.parametrize("judge", ["exact", "analysis"])
def test_the_judges_share_no_code_with_the_sampler(imports, judge):
    """Not even by way of another package."""
    reached, waiting = set(), {judge}
    while waiting:
        reached |= waiting
        used = (names for module, names in imports.items() if top(module) in waiting)
        waiting = {top(name) for names in used for name in names} - reached
    assert "target" in reached
    assert not reached & {"core", "sampler"}


@pytest.mark.parametrize(
    "source",
    [
        "import gsmc_cli.core.plan as plan",
        "from gsmc_cli import core",
        "from ..core import plan",
        "def late():\n    from gsmc_cli.core.plan import Plan",
    ],
)
def test_every_form_of_import_is_seen(source):
    assert set(map(top, imported(source, "gsmc_cli.exact"))) == {"core"}
