"""The manual is true of the product. `pages.py` says which blocks are run and which are parsed."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer
import yaml

from gsmc_cli.cli.app import app
from gsmc_cli.errors import InputError
from gsmc_cli.spec.load import load_spec, parse_spec
from gsmc_cli.spec.overrides import apply_override
from tests.docs.pages import PAGES, ROOT, SHELLS, blocks, gsmc_commands, prose

CLI = typer.main.get_command(app)


def least_spec():
    return {
        "map": {"file": "units.shp"},
        "population": {"column": "pop", "tolerance": 0.01},
        "districts": 4,
    }


def each_block(*languages):
    found = [block for page in PAGES for block in blocks(page) if block.language in languages]
    return pytest.mark.parametrize("block", found, ids=lambda block: block.place)


def each_page(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def check_command(words):
    if words[0].startswith("-"):
        assert words[0] in ("--help", "--version")
        return
    assert words[0] in CLI.commands, f"there is no command {words[0]}"
    if "--help" not in words:
        context = CLI.commands[words[0]].make_context(words[0], words[1:])
        spec = least_spec()
        for override in context.params.get("overrides") or ():
            # What an item of a list holds depends on the reader's own spec.
            if not re.search(r"[.\[]\d", override.partition("=")[0]):
                apply_override(spec, override)
        parse_spec(spec)


def check_spec(text, folder):
    """Whatever a fragment leaves out is filled in."""
    given, spec = yaml.safe_load(text), least_spec()
    if isinstance(given, list):
        text, given = f"constraints:\n{text}", {"constraints": given}
    if isinstance(given.get("parts"), list):
        spec["districts"] = sum(part["districts"] for part in given["parts"])
    if "map" in given and not {"file", "grid"} & set(given["map"]):
        text = yaml.safe_dump(given | {"map": given["map"] | spec["map"]})
    rest = {key: value for key, value in spec.items() if key not in given}
    file = folder / "spec.yaml"
    file.write_text(text + (yaml.safe_dump(rest) if rest else ""), "utf-8")
    load_spec(file)


@each_block(*SHELLS)
def test_commands_parse(block):
    script = block.text
    if block.language == "console":
        script = "\n".join(re.findall(r"^\$ ((?:.*\\\n)*.*)", script, re.MULTILINE))
    for words in gsmc_commands(script):
        check_command(words)
    for file in re.findall(r"(?<![\w/])(?:configs|scripts|tests|\.ci)/[\w./-]+", script):
        assert (ROOT / file).exists()


@each_block("yaml")
def test_specs_are_valid(block, tmp_path):
    check_spec(block.text, tmp_path)


@each_block("python")
def test_python_compiles_and_imports(block):
    for node in ast.walk(ast.parse(block.text)):
        if isinstance(node, ast.Import | ast.ImportFrom) and "gsmc" in ast.unparse(node):
            exec(ast.unparse(node), {})


@each_page([page for page in PAGES if any("run" in block.marks for block in blocks(page))])
@pytest.mark.system
def test_marked_blocks_run(page, tmp_path):
    if "configs/" in page.read_text("utf-8"):
        for folder in ("configs", "gsmc_cli/data"):
            shutil.copytree(ROOT / folder, tmp_path / folder)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for block in blocks(page):
        if block.file:
            (tmp_path / block.file).write_text(block.text, "utf-8")
        if "run" in block.marks:
            program = ["bash", "-eo", "pipefail"] if block.language in SHELLS else [sys.executable]
            result = subprocess.run(
                [*program, "-c", block.text],
                cwd=tmp_path,
                env=os.environ | {"PATH": path, "REPO": str(ROOT)},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
            )
            assert result.returncode == 0, f"{block.place}\n{result.stdout}\n{result.stderr}"


@each_page(PAGES)
def test_commands_named_in_prose_exist(page):
    for name, rest in re.findall(r"`gsmc ([a-z][a-z-]*)([^`|]*)", prose(page)):
        assert name in CLI.commands
        options = {flag for each in CLI.commands[name].params for flag in each.opts} | {"--help"}
        assert set(re.findall(r"\s(--[a-z-]+)", rest)) <= options


def test_a_slip_would_be_caught(tmp_path):
    script = 'for r in 1 2; do gsmc sample "a b.yaml" \\\n --run $r 2>log | gsmc diagnose -; done'
    assert list(gsmc_commands(script)) == [["sample", "a b.yaml", "--run", "1"], ["diagnose", "-"]]
    with pytest.raises(Exception, match="No such option"):
        check_command(["sample", "a.yaml", "--particles", "5"])
    with pytest.raises(InputError, match="particle"):
        check_command(["sample", "a.yaml", "--set", "sampler.particle=5"])
    with pytest.raises(InputError, match="strenght"):
        check_spec("- {type: cut_edges, strenght: 1}\n", tmp_path)
