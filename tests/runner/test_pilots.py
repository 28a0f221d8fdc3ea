"""The design in the folder, second pilots, and the estimates that users then get."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml

from gsmc_cli import open_ensemble
from gsmc_cli.analysis.convergence import assess
from gsmc_cli.sampler.output import join_plans
from gsmc_cli.sampler.smc.batch import Batch
from gsmc_cli.validation.compare import compare_plans
from tests.ensemble.support import contents
from tests.runner.support import gsmc, results
from tests.runner.test_until import AUTO, FIRST_LOOK
from tests.sampler.small import ALPHA, RUNS
from tests.sampler.test_exact_finishing import ring_case


def diagnosis(folder):
    return json.loads(gsmc("diagnose", folder, "--json").stdout)["ensembles"][0]


@pytest.mark.system
def test_the_design_is_frozen_and_stated(spec_file, folder):
    gsmc("sample", spec_file, "-o", folder, *FIRST_LOOK, "--run", 1)
    frozen = (folder / "design.json").read_bytes()
    assert "pilot" not in gsmc("sample", spec_file, "-o", folder, *FIRST_LOOK).stderr
    assert (folder / "design.json").read_bytes() == frozen

    ensemble = open_ensemble(folder)
    (design,), (paragraph,) = ensemble.designs(), diagnosis(folder)["design"]
    assert f"of {design.particles} particles" in paragraph
    assert paragraph.replace("'", "&#39;") in (folder / "report" / "report.html").read_text()
    made = sum(step.mcmc_proposals for step in ensemble.steps(1) if not step.tries)
    each = design.chain_ends(ensemble.round_of(1))[1]
    assert f"about {each:,.0f} proposals" in paragraph
    assert made == pytest.approx(each * ensemble.steps(1)[-1].particles, rel=0.25)


@pytest.mark.parametrize(
    "damage", [lambda text: text[:-9], lambda text: text.replace(b'": "', b'": "x', 1)]
)
def test_a_damaged_or_foreign_design_is_named_and_changes_nothing(damage, spec_file, folder):
    gsmc("sample", spec_file, "-o", folder, "--run", 1)
    (folder / "design.json").write_bytes(damage((folder / "design.json").read_bytes()))
    before = contents(folder)
    result = gsmc("sample", spec_file, "-o", folder)
    assert result.exit_code == 2
    assert "design.json" in result.stderr
    assert contents(folder) == before


@pytest.mark.system
def test_a_single_pass_without_chains_goes_on_to_the_same_plans(spec_file, tmp_path):
    plain = (*AUTO, "--set", "rho=1")
    goal = ("--set", "sampler.until={ess: 299}")
    gsmc("sample", spec_file, "-o", tmp_path / "a", *plain, "--set", "sampler.particles=300")
    assert open_ensemble(tmp_path / "a").rounds() == {1: 0, 2: 0}
    with pytest.MonkeyPatch.context() as patch:
        for name, verdicts in (("a", iter([False])), ("b", iter([]))):
            patch.setattr("gsmc_cli.runner.until._is_met", lambda *_, v=verdicts: next(v, True))
            assert gsmc("sample", spec_file, "-o", tmp_path / name, *plain, *goal).exit_code == 0
    assert results(tmp_path / "a")[1][0] == results(tmp_path / "b")[1][0]


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    """No move changes a plan of this map, and the first pilot is misled into long chains."""
    home, (target, _) = tmp_path_factory.mktemp("ring"), ring_case()
    target.map.units.assign(x=np.arange(9) ** 2).to_csv(home / "units.csv", index=False)
    pd.DataFrame(target.map.edges, columns=["a", "b"]).to_csv(home / "edges.csv", index=False)
    spec = {
        "map": {"file": "units.csv", "edges": "edges.csv", "id": "id"},
        "population": {"column": "pop", "tolerance": 0},
        "districts": 3,
        "constraints": [{"type": "splits", "by": "club", "strength": float(-np.log(4))}],
        "sampler": {"seed": 1, "runs": RUNS, "particles": 400, "until": {"ess": 2000}},
        "analysis": {"totals": ["x"]},
    }
    (home / "ring.yaml").write_text(yaml.safe_dump(spec))
    counts, count = iter([0.1]), Batch.families
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Batch, "families", lambda batch: next(counts, None) or count(batch))
        assert gsmc("sample", home / "ring.yaml", "-o", home / "ring").exit_code == 0
    return open_ensemble(home / "ring")


@pytest.mark.system
def test_a_design_that_proves_wrong_is_replaced_for_all_runs_and_that_is_told(ring):
    first, *_, last = ring.designs()
    assert (first.growth, last.growth) == ("chains", "batches")
    assert min(ring.rounds().values()) >= last.first_round
    found = diagnosis(ring.path)
    assert found["converged"]
    assert "another pilot" in found["design"][-1]
    assert "All runs began again" in found["design"][-1]


@pytest.mark.system
def test_what_users_then_get_is_the_exact_distribution(ring, tmp_path):
    runs = [join_plans(list(ring.plans(run))) for run in ring.runs]
    comparison = compare_plans(
        ring_case()[1], runs, [ring.steps(r)[-1].log_z for r in ring.runs], ALPHA
    )
    assert comparison.passed, comparison.summary

    # The one plan that splits the club has two thirds of the target.
    validated = np.mean([run.weight @ run.scores["splits"] for run in runs])
    estimate = next(s for s in diagnosis(ring.path)["plan_statistics"] if "splits" in s["name"])
    assert estimate["mean"] == pytest.approx(validated)
    assert estimate["mean"] == pytest.approx(2 / 3, abs=4 * estimate["sd"] / estimate["ess"] ** 0.5)
    gsmc("export", ring.path, "--format", "jsonl", "--output", tmp_path / "plans.jsonl")
    exported = pd.read_json(tmp_path / "plans.jsonl", lines=True)
    splits_club = [plan[0] != plan[1] for plan in exported["assignment"]]
    assert exported["weight"] @ splits_club == pytest.approx(validated)


@pytest.mark.system
def test_a_sample_that_stays_slow_keeps_its_chains_and_goes_on(spec_file, folder, monkeypatch):
    """Each pilot finds long chains again. None may follow another at once, or restart the runs."""
    monkeypatch.setattr(Batch, "families", lambda batch: 0.1)
    monkeypatch.setattr("gsmc_cli.runner.until._PILOT_SPACING", 1)
    slow, judge = iter([{"ess_min": 45.0}] * 2), assess.assess
    monkeypatch.setattr(assess, "assess", lambda *a, **k: replace(judge(*a, **k), **next(slow, {})))
    keys = ("--set", "sampler.particles=300", "--set", "sampler.until={cpu_hours: 0.02}")
    assert gsmc("sample", spec_file, "-o", folder, *AUTO, *keys).exit_code == 0
    designs = open_ensemble(folder).designs()
    assert 1 < len(designs) <= 3
    assert {design.first_round for design in designs} == {1}
