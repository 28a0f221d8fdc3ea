import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gsmc_cli.cli.app import app
from gsmc_cli.report.graph_plot import draw_graph
from gsmc_cli.spec.load import load_spec
from gsmc_cli.target.prepare import check_inputs


def write(units, edges, more=""):
    Path("units.csv").write_text(units)
    Path("edges.csv").write_text("u,v\n" + edges)
    Path("spec.yaml").write_text(
        "map: {file: units.csv, edges: edges.csv, id: id}\n"
        "population: {column: pop, tolerance: 1%}\n"
        "districts: 2\n" + more
    )


PATH = ("id,pop,county\na,1,A\nb,1,B\nc,1,B\nd,1,A\n", "a,b\nb,c\nc,d\n")


def test_a_sound_spec(gsmc):
    write(*PATH, "hierarchy: county")
    result = gsmc("check", "spec.yaml")
    assert "A district has exactly 2 people." in result.stdout
    assert "of memory" in result.stdout
    assert result.stdout.endswith("No faults found.\n")
    assert result.stderr.startswith("warning: hierarchy")
    found = json.loads(gsmc("check", "spec.yaml", "--json").stdout)
    expected = {"ok": True, "units": 4, "edges": 3, "population": 4, "errors": []}
    assert found.items() >= (expected | {"bounds": [1.98, 2.02]}).items()
    assert len(found["warnings"]) == 1
    assert not Path("runs").exists()


def test_all_faults_come_at_once_and_sample_finds_the_same(gsmc):
    write(
        "id,pop,county\na,10,A\nb,1,\nc,1,B\nd,2,B\n",
        "a,b\nb,c\n",
        "hierarchy: county\nconstraints: {type: splits, by: muni, max: 1}\n",
    )
    errors = json.loads(gsmc("check", "spec.yaml", "--json", status=2).stdout)["errors"]
    expected = ["in 2 pieces", '"muni"', "blank for 1 unit (b)", "a (10 people)"]
    assert all(text in error for text, error in zip(expected, errors, strict=True))
    assert all(error in gsmc("check", "spec.yaml", status=2).stdout for error in errors)
    assert all(error in gsmc("sample", "spec.yaml", status=2).stderr for error in errors)


@pytest.mark.parametrize("override", ["district=2", "map.file=none.csv"])
def test_json_has_the_same_fields_whatever_went_wrong(gsmc, override):
    write(*PATH)
    sound = json.loads(gsmc("check", "spec.yaml", "--json").stdout)
    found = json.loads(gsmc("check", "spec.yaml", "--json", "--set", override, status=2).stdout)
    assert list(found) == list(sound)
    assert (found["ok"], found["units"], len(found["errors"])) == (False, None, 1)


def test_users_text_cannot_steer_the_terminal(gsmc):
    write("id,pop\na,1\nb,1\n[red]\x1b[2J,0\n", "a,b\n")
    output = gsmc("check", "spec.yaml", status=2).output
    assert "[red]\\x1b[2J" in output
    assert "\x1b" not in output


def test_a_terminal_without_accents(gsmc):
    write(*PATH)
    result = CliRunner(charset="ascii").invoke(app, ["check", "spec.yaml", "--set", "hierarchy=é"])
    assert 'no column "\\xe9"' in result.stdout


def test_custom_code_needs_the_flag(gsmc):
    write(*PATH, "constraints: {type: custom, function: f.py:f, strength: 1}")
    Path("f.py").write_text("print('loading')\ndef f(seats, totals): return 0.0")
    assert "--allow-code" in gsmc("check", "spec.yaml", status=2).stdout
    assert json.loads(gsmc("check", "spec.yaml", "--allow-code", "--json").stdout)["ok"]


def test_the_plot_shows_pieces_and_edits(gsmc):
    write("id,pop,x,y\na,1,0,0\nb,1,1,0\nc,1,1,1\nd,1,3,0\n$\\bad$,0,5,5\n", "a,b\nb,c\nc,a\n")
    edits = ["map.add_edges=[[b, d]]", "map.remove_edges=[[a, c]]"]
    [axes] = draw_graph(check_inputs(load_spec("spec.yaml", edits)).prepared).axes
    lines = {c.get_label(): c for c in axes.collections}
    assert "2 islands" in lines
    for label, segment in (
        ("1 added edge", [[1, 0], [3, 0]]),
        ("1 removed edge", [[0, 0], [1, 1]]),
        ("1 suggested link", [[5, 5], [3, 0]]),
    ):
        assert [s.tolist() for s in lines[label].get_segments()] == [segment]
    gsmc("check", "--plot", "spec.yaml", status=2)
    assert Path("graph.png").read_bytes().startswith(b"\x89PNG")


def test_a_map_without_coordinates_is_plotted_too(gsmc):
    write("id,pop\na,1\nb,1\nc,1\nd,1\ne,1\nf,1\n", "a,b\nb,c\nd,e\n")
    gsmc("check", "spec.yaml", "--plot", "my graph.svg", status=2)
    assert "in 3 pieces" in Path("my graph.svg").read_text()
    assert "cannot write" in gsmc("check", "spec.yaml", "--plot", "no/a.png", status=2).stdout


def test_the_pilot_scales_to_all_runs(gsmc):
    write(*PATH, "sampler: {particles: 50, runs: 3}")
    pilot = json.loads(gsmc("check", "spec.yaml", "--pilot", "--json").stdout)["pilot"]
    assert pilot["particles"] <= 50
    assert pilot["cpu_seconds"] == pytest.approx(3 * pilot["cpu_seconds_per_run"])
    assert "sampling will take about" in gsmc("check", "spec.yaml", "--pilot").stdout


def test_a_star_passes_the_arithmetic_and_stalls_the_pilot(gsmc):
    write(PATH[0], "a,b\na,c\na,d\n", "sampler: {max_tries: 1000}")
    gsmc("check", "spec.yaml")
    assert "the pilot stalled" in gsmc("check", "spec.yaml", "--pilot", status=3).stdout
