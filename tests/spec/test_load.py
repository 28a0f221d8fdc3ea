import io
import json
from pathlib import Path

import jsonschema
import pytest
import yaml

from gsmc_cli.spec.base import Section
from gsmc_cli.spec.load import dump_spec, load_spec, parse_spec
from gsmc_cli.spec.schema import spec_schema
from tests.spec.conftest import MINIMAL

FULL = """\
map:
  file: "maps/Dún Laoghaire's map.zip"
  add_edges: [[01001, NO], [null, "1e3"]]
  remove_edges: cuts.csv
  join: {file: votes.csv, columns: [dem, rep]}
  drop: {column: kind, values: ["", water]}
  merge: [[1, 2, 3]]
  pseudo_counties: {county: county, municipality: "null", above: 4.3}
population: {column: pop, bounds: [0.00001, 752881]}
districts: 4
hierarchy: [county, muni]
constraints:
  - &splits {type: splits, by: county, max: 3}
  - {<<: *splits, by: muni}
  - {type: status_quo, plan: {file: old.csv}, strength: 0}
  - {type: custom, function: ../score.py:fair, strength: 1}
  - {type: group_districts, shares: {count: b, total: v, at_least: 50%}, min: 1}
fixed: {plan: enacted, districts: [01]}
sampler: {mcmc_accepts: 10, seed: 0}
analysis:
  reference_plans: {enacted: enacted, file: {file: plan.csv}}
output: out
"""


def test_defaults_are_filled_in(load, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    spec = load()
    assert (spec.seats, spec.output) == (4, str(tmp_path / "elsewhere" / "runs" / "state"))


def test_seats_default_to_the_sum_of_the_parts(load):
    parts = (
        "{name: a, districts: 1, seats: 3, units: {column: c, values: x}}, {name: b, districts: 3}"
    )
    assert load(f"parts: [{parts}]").seats == 6


def test_paths_are_relative_to_the_spec(load, tmp_path):
    spec = load(whole=FULL)
    assert spec.map.file == str(tmp_path / "maps" / "Dún Laoghaire's map.zip")
    assert spec.map.remove_edges == str(tmp_path / "cuts.csv")
    assert spec.map.join[0].file == str(tmp_path / "votes.csv")
    assert spec.constraints[2].plan.file == str(tmp_path / "old.csv")
    assert spec.constraints[3].function == f"{tmp_path.parent / 'score.py'}:fair"
    assert spec.analysis.reference_plans["file"].file == str(tmp_path / "plan.csv")
    assert spec.analysis.reference_plans["enacted"] == "enacted"
    assert spec.output == str(tmp_path / "out")


def test_aliases_and_merge_keys(load):
    first, second, *_ = load(whole=FULL).constraints
    assert (first.by, second.by, second.max) == ("county", "muni", 3)


def test_a_dumped_spec_reads_back_the_same_from_another_folder(load, tmp_path):
    spec = load(whole=FULL)
    copy = tmp_path / "deeper" / "spec.yaml"
    copy.parent.mkdir()
    copy.write_text(dump_spec(spec), encoding="utf-8")
    assert load_spec(copy) == spec


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    assert load(whole=FULL.replace("\n", newline).encode(encoding)) == load(whole=FULL)


def test_json_is_a_spec_too(load):
    spec = load(whole=FULL)
    assert load(whole=json.dumps(spec.model_dump(mode="json"), indent="\t")) == spec


def test_standard_input_holds_a_spec_or_its_path(load, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = load()
    for typed in (MINIMAL, "state.yaml\n"):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(typed.encode())))
        assert load_spec("-").map == expected.map


def test_a_mapping_may_hold_python_values(tmp_path):
    data = {
        "map": {"file": Path("a.csv"), "add_edges": [(1, 2)]},
        "population": {"column": "pop", "tolerance": "1%"},
        "districts": 2,
    }
    spec = parse_spec(data, tmp_path)
    assert (spec.map.file, spec.map.add_edges) == (str(tmp_path / "a.csv"), (("1", "2"),))


def test_overrides(load):
    spec = load(
        "constraints: [{type: cut_edges, strength: 1}]\nhierarchy: county",
        "sampler.particles=500",
        "population.tolerance=0.5%",
        "constraints.0.strength=-2",
        "constraints.1={type: splits, by: a=b, max: 1}",
        "analysis.splits.0=01",
        "hierarchy=",
    )
    assert (spec.sampler.particles, spec.population.tolerance, spec.hierarchy) == (500, 0.005, ())
    assert (spec.constraints[0].strength, spec.constraints[1].by) == (-2, "a=b")
    assert spec.analysis.splits == ("01",)


def test_an_override_reaches_the_only_item_of_a_list_without_brackets(load):
    spec = load("constraints: {type: cut_edges, strength: 1}", "constraints.0.strength=3")
    assert [term.strength for term in spec.constraints] == [3]


def test_an_override_leaves_the_other_uses_of_an_alias_alone(load):
    spec = load("constraints: [&t {type: cut_edges, max: 1}, *t]", "constraints.1.max=2")
    assert [term.max for term in spec.constraints] == [1, 2]


def test_overriding_one_population_rule_replaces_the_other(load):
    population = load("", "population.bounds=[1, 2]").population
    assert (population.tolerance, population.bounds) == (None, (1, 2))


@pytest.mark.parametrize(
    ("override", "expected"),
    [
        ("particles", "write KEY=VALUE"),
        ("sampler.particle=5", 'sampler.particle: there is no such key. Did you mean "particles"'),
        ("samplr.runs=5", 'samplr: there is no such key. Did you mean "sampler"'),
        ("districts=many", "districts: expected a whole number"),
        ("districts.x=1", "`districts` is a single value"),
        ("hierarchy.5=a", "`hierarchy` is a list of 1 item"),
        ("rho=[1", "not valid YAML"),
    ],
)
def test_a_faulty_override_is_named(faults, override, expected):
    [fault] = faults("hierarchy: [county]", override)
    assert fault.startswith(f"--set {override}")
    assert expected in fault


def test_a_fault_in_the_file_is_not_blamed_on_an_override(faults):
    [fault] = faults("constraints:\n- {type: splits, by: c, max: x}", "constraints.0.by=d")
    assert "line 8: constraints.0.max" in fault


def test_the_schema_accepts_what_people_type_and_refuses_a_misspelt_key():
    validator = jsonschema.Draft202012Validator(spec_schema())
    validator.check_schema(spec_schema())
    assert not list(validator.iter_errors(yaml.safe_load(FULL.replace("[null,", "[x,"))))
    assert not validator.is_valid(yaml.safe_load(MINIMAL + "sampler: {particels: 1}"))
    assert not validator.is_valid(yaml.safe_load(MINIMAL + "sampler: {particles: many}"))


def sections(kind=Section):
    for section in kind.__subclasses__():
        yield section
        yield from sections(section)


def test_the_reference_has_every_key():
    docs = Path(__file__).parents[2] / "docs"
    reference = "".join((docs / page).read_text("utf-8") for page in ("spec.md", "tune.md"))
    in_specs = [section for section in sections() if section.__module__.startswith("gsmc_cli.spec")]
    own = [section for section in in_specs if "term" not in section.__module__]
    keys = {key: field for section in own for key, field in section.model_fields.items()}
    assert [key for key in keys if f"`{key}`" not in reference] == []
    assert [key for key, field in keys.items() if not field.description] == []


def test_text_pasted_from_elsewhere(load, caplog):
    pasted = FULL.replace("  ", "\xa0\xa0").replace(": ", ":\xa0")
    assert load(whole=pasted) == load(whole=FULL)
    assert not caplog.text
    assert load(whole=pasted.encode("cp1252")) == load(whole=FULL)
    assert "Windows-1252" in caplog.text


def test_accents_are_composed_in_names_but_not_in_paths(load):
    spec = load("hierarchy: Re\u0301gion\noutput: re\u0301gion")
    assert spec.hierarchy == ("R\xe9gion",)
    assert spec.output.endswith("re\u0301gion")
