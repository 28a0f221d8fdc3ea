"""A faulty spec is refused with the line, the key and the remedy."""

import pytest

from gsmc_cli.errors import InputError
from gsmc_cli.spec import yaml_text
from gsmc_cli.spec.load import load_spec
from tests.spec.conftest import MINIMAL

TWO_PARTS = """\
parts:
  - {name: a, districts: 1, units: {column: c, values: x}}
  - {name: b, districts: 3}
"""


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        (
            "sampler:\n  particels: 5",
            'line 8: sampler.particels: there is no such key. Did you mean "particles"?',
        ),
        ("particles: 5", "line 7: particles: this key belongs under `sampler`"),
        ("sampler:\n  rho: 5", "line 8: sampler.rho: this key belongs at the top"),
        ("districts: 5", "line 7: `districts` is repeated; it is already on line 6"),
        (
            "constraints:\n- {type: split, max: 1}",
            'line 8: constraints.0: no term has the type "split". Did you mean "splits"',
        ),
        ("constraints:\n- {by: county}", "line 8: constraints.0: a term needs a `type`"),
        (
            "constraints:\n- type: splits\n  by: c\n  strenght: 1",
            'line 10: constraints.0.strenght: there is no such key. Did you mean "strength"',
        ),
        (
            "constraints:\n- {type: splits, by: c}",
            "line 8: constraints.0: give the term a `strength`",
        ),
        ("constraints:\n- {type: splits, max: 1}", "line 8: constraints.0.by: this key is missing"),
        (
            "fixed: {plan: {fil: a}, districts: 1}",
            'fixed.plan.fil: there is no such key. Did you mean "file"',
        ),
        ("fixed: {plan: p, districts: [1, 2], seats: 1}", "one number in `seats` for each"),
        ("fixed: {plan: p, districts: [1, 2, 3, 4]}", "no district is left to draw"),
        (
            "sampler: {space: tree}",
            "expected 'graph', 'forest' or 'linking_edge', but found \"tree\"",
        ),
        ("sampler: {mcmc_accepts: many}", "expected a number or 'auto'"),
        ("sampler: {particles: 2.5}", "expected a whole number, but found 2.5"),
        ("sampler: {particles: 1e400}", "sampler.particles: expected a"),
        (
            "sampler: {mcmc_accepts: 10, mcmc_effort: 4}",
            "line 7: sampler.mcmc_effort: this needs `mcmc_accepts: auto`",
        ),
        (
            "sampler: {weights: simple}",
            "line 7: sampler.weights: `simple` weights need `schedule: district_only`",
        ),
        ("sizes: 3", 'sizes: expected {min: ..., max: ...}, but found "3"'),
        ("sizes: {min: 3}", "`min` (3) is above `max` (1)"),
        ("seats: 65536", "at most 65535"),
        (
            "hierarchy: [a, b, c, d, e]",
            "hierarchy: expected a list of at most 4, but found a list of 5",
        ),
        ("analysis: {elections: {e: [dem]}}", "analysis.elections.e.1: this item is missing"),
        (
            TWO_PARTS.replace("3}", "2}"),
            "line 6: districts: the parts have 1 + 2 = 3 districts, not 4",
        ),
        (TWO_PARTS + "seats: 5", "seats: the parts have 1 + 3 = 4 seats, not 5"),
        (TWO_PARTS + "constraints: {type: cut_edges, max: 9}", "Move each term into"),
        (TWO_PARTS + "fixed: {plan: p, districts: 1}", "`fixed` cannot be used with `parts`"),
        (
            TWO_PARTS.replace("name: b", "name: A"),
            "line 9: parts.1.name: another part has this name",
        ),
        (
            "parts: [{name: a, districts: 2}, {name: b, districts: 2}]",
            "only one part may leave out `units`",
        ),
        ("sampler:\n\truns: 2", "Use spaces in place of tabs"),
        ("hierarchy: [county\nrho: 1", "line 7: this is not valid YAML"),
        ('output: "C:\\Users\\me"', "Write paths with forward slashes"),
        ("rho: !!python/name:math.pi ''", "line 7: a spec takes no YAML tags"),
        ("---\nrho: 2", "a second document"),
        ("rho: \x07", "control characters"),
    ],
)
def test_fault(faults, more, expected):
    [fault] = faults(more)
    assert expected in fault


def test_a_misspelt_required_key_is_one_fault(faults):
    [fault] = faults(whole=MINIMAL.replace("districts", "Districts"))
    assert 'line 6: Districts: there is no such key. Did you mean "districts"?' in fault


def test_all_faults_come_at_once(faults):
    found = faults("rho: x\nrho: y\nsampler: {run: 2, particles: 0}", "chain.thin=0")
    assert len(found) == 5


@pytest.mark.parametrize("rule", ["", "  tolerance: 0.01\n  bounds: [1, 2]\n"])
def test_population_needs_exactly_one_rule(faults, rule):
    [fault] = faults(whole=MINIMAL.replace("  tolerance: 0.01\n", rule))
    assert "either `tolerance: 0.5%` or `bounds" in fault


def test_one_pair_needs_its_own_brackets(faults):
    found = faults("", "map.add_edges=[a, b]")
    assert 'map.add_edges.0: expected a list in square brackets, but found "a"' in found[0]


@pytest.mark.parametrize("key", ["map.file", "map.edges", "map.add_edges", "chain.start.file"])
@pytest.mark.parametrize("path", ["http://localhost/a.zip", "/vsicurl/localhost/a.shp"])
def test_paths_are_local(faults, key, path):
    [fault] = faults("", f"{key}={path}")
    assert "is not a local path" in fault


@pytest.mark.parametrize("contents", ["", "id,pop\n1,2\n", "- 1\n", b"PK\x03\x04\0\0\x81"])
def test_what_is_no_spec_points_to_init(faults, contents):
    [fault] = faults(whole=contents)
    assert "gsmc init" in fault


def test_a_missing_file_or_a_folder(tmp_path):
    for path in (tmp_path / "none.yaml", tmp_path):
        with pytest.raises(InputError, match="cannot read the spec"):
            load_spec(path)


def test_limit_on_size(faults):
    assert "too large for a spec" in faults("#" * yaml_text.MAX_BYTES)[0]


def test_limit_on_nesting(faults):
    assert "nested more than 20 deep" in faults("rho: " + "[" * 21 + "]" * 21)[0]
    assert "line 7" in faults("rho: " + "[" * 100_000 + "]" * 100_000)[0]


@pytest.mark.parametrize("leaf", ["x", "x" * 100_000], ids=["values", "characters"])
def test_limit_on_aliases(faults, leaf):
    lines = [f"a0: &a0 {leaf}"]
    lines += [f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 10)}]" for i in range(1, 10)]
    assert "with its aliases written out" in faults("\n".join(lines))[0]


def test_an_alias_may_not_hold_itself(faults):
    assert "no &loop is complete" in faults("hierarchy: &loop [*loop]")[0]
