"""Values as people type them."""

import pytest

from tests.spec.conftest import MINIMAL


@pytest.mark.parametrize("typed", ["0.005", "0.5%", "5e-3", "0,005", "0,5 %", ".005", "'0.005'"])
def test_spellings_of_a_tolerance(load, typed):
    assert load(whole=MINIMAL.replace("0.01", typed)).population.tolerance == 0.005


def test_a_percentage_is_the_decimal_that_was_meant(load):
    assert 0.7 / 100 != 0.007
    assert load(whole=MINIMAL.replace("0.01", "0.7%")).population.tolerance == 0.007


def test_a_tolerance_of_five_asks_about_percent(faults):
    [fault] = faults(whole=MINIMAL.replace("0.01", "5"))
    assert "line 5: population.tolerance" in fault
    assert "Did you mean 5%?" in fault


@pytest.mark.parametrize("typed", ["2000", "2,000", "2_000", "2 000", "2e3", "2000.0", "02000"])
def test_spellings_of_a_count(load, typed):
    assert load(f"sampler:\n  particles: {typed}").sampler.particles == 2000


@pytest.mark.parametrize(
    ("line", "readings"),
    [("rho: 1,500", "1500 or 1.5"), ("sampler: {particles: 2.000}", "2000 or 2")],
)
def test_a_number_with_two_readings_is_refused(faults, line, readings):
    [fault] = faults(line)
    assert f"Write {readings}." in fault


def test_a_decimal_comma_inside_braces_is_explained(faults):
    [fault] = faults(
        whole="map: {file: a}\npopulation: {column: p, tolerance: 0,005}\ndistricts: 2"
    )
    assert "Write decimals with a point" in fault


@pytest.mark.parametrize("typed", ["nan", ".inf", "inf", "1e999", "-1", "high", "[1]", "0x10"])
def test_what_is_no_usable_number_is_refused(faults, typed):
    [fault] = faults(f"rho: {typed}")
    assert "line 7: rho: expected a" in fault


def test_a_large_seed_keeps_every_digit(load):
    assert load(f"sampler: {{seed: {2**63 - 1}}}").sampler.seed == 2**63 - 1


def test_ids_and_labels_stay_text(load):
    spec = load(
        whole="""
map:
  file: a
  add_edges: [[01001, 10001], [1e5, 1.10], [NA, null], [12:30, 2020-01-01]]
  keep: {column: 2020, values: [NO, yes, 0o17]}
population: {column: ON, tolerance: 0}
districts: 2
analysis: {elections: {2020: [D, R]}}
"""
    )
    assert spec.map.add_edges == (
        ("01001", "10001"),
        ("1e5", "1.10"),
        ("NA", "null"),
        ("12:30", "2020-01-01"),
    )
    assert (spec.map.keep[0].column, spec.map.keep[0].values) == ("2020", ("NO", "yes", "0o17"))
    assert spec.population.column == "ON"
    assert spec.analysis.elections == {"2020": ("D", "R")}


def test_one_item_needs_no_list(load):
    spec = load(
        "hierarchy: county\n"
        "constraints: {type: group_hinge, count: b, total: v, targets: 55%, strength: -2}\n"
        "analysis: {splits: muni}"
    )
    assert (spec.hierarchy, spec.analysis.splits) == (("county",), ("muni",))
    assert (spec.constraints[0].targets, spec.constraints[0].strength) == ((0.55,), -2)


def test_a_key_without_a_value_takes_its_default(load):
    assert load("hierarchy:\nsampler:\n  seed: null\nconstraints: ~\nanalysis:") == load()


def test_choices_may_be_written_loosely(load):
    sampler = load("sampler: {space: Linking-Edge, mcmc_accepts: AUTO, look_ahead: No}").sampler
    assert (sampler.space, sampler.mcmc_accepts, sampler.look_ahead) == (
        "linking_edge",
        "auto",
        False,
    )
