"""What becomes of imported plans: their folder, their audit and their report."""

import json
from functools import partial

import gerrychain
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gsmc_cli
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.ensemble.create import create_ensemble
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.maps.load import load_map
from gsmc_cli.spec.load import load_spec

pytestmark = pytest.mark.exhaustive

MULTI_MEMBER = {"seats": 6, "sizes": {"min": 1, "max": 3}}


def write(study, name, plans):
    path = study.spec.parent / name
    pd.DataFrame(plans, columns=study.ids).to_csv(path, index=False)
    return path


def means(diagnosis):
    found = {entry.statistic.name: entry.estimate.mean for entry in diagnosis.plan_statistics}
    for entry in diagnosis.district_statistics:
        found |= {(entry.statistic.name, i): rank.mean for i, rank in enumerate(entry.ranks)}
    return found


def sampled(study, equal_weights=False):
    spec = load_spec(study.spec, ["sampler.runs=2"])
    ensemble = create_ensemble(study.spec.parent / "sampled", spec, load_map(spec)[0])
    for run in (1, 2):
        weight = np.full(9, 1 / 9) if equal_weights else np.arange(1, 10) / 45
        plans = Plans(*study.plans(9, run), weight, np.log(weight), {})
        ensemble.write_run(run, [plans], [Step("map", 3, 9, 9.0, 9, 0, 0, 0.0, 0.0)])
    return ensemble


@pytest.mark.system
@pytest.mark.parametrize("keys", [{}, MULTI_MEMBER], ids=["single", "multi-member"])
@pytest.mark.parametrize("name", ["plans.csv", "plans.jsonl.gz", "plans.parquet"])
def test_an_export_imported_again_gives_the_same_statistics(make_study, tmp_path, keys, name):
    study = make_study(**keys)
    original = sampled(study)
    if name.endswith("parquet"):
        files = sorted(original.layout.plans_folder.iterdir())
    else:
        study.gsmc("export", original.path, "--match", "enacted", "-o", tmp_path / name)
        files = [tmp_path / name]
    again, _ = study.imports(*files)
    assert again.runs == [1, 2]
    assert means(diagnose(again)) == pytest.approx(means(diagnose(original)), abs=1e-12)


def test_ben_comes_back_too_and_warns_where_weights_are_lost(study, tmp_path):
    original = sampled(study)
    said = study.gsmc("export", original.path, "-o", tmp_path / "all.ben").stderr
    assert "BEN holds no weights" in said
    assert study.stored(study.imports(tmp_path / "all.ben")[0]) == study.stored(original)

    # Each plan comes as often as its weight, which is a multiple of 1 / 90.
    result = study.gsmc("export", original.path, "--format", "ben", "--resample", 90)
    assert not result.stderr
    (tmp_path / "equal.ben").write_bytes(result.stdout_bytes)
    again, _ = study.imports(tmp_path / "equal.ben")
    assert means(diagnose(again)) == pytest.approx(means(diagnose(original)), abs=1e-12)


def test_a_gerrychain_chain_is_imported_as_a_chain(make_study, tmp_path):
    study = make_study(ids=[f"p{unit}" for unit in range(12)])
    units, edges = (pd.read_csv(tmp_path / name) for name in ("units.csv", "edges.csv"))
    graph = nx.from_pandas_edgelist(edges, "a", "b")
    nx.set_node_attributes(graph, units.set_index("GEOID").to_dict("index"))
    start = gerrychain.Partition(
        gerrychain.Graph.from_networkx(graph),
        "enacted",
        {"population": gerrychain.updaters.Tally("pop", alias="population")},
    )
    recom = partial(gerrychain.proposals.recom, pop_col="pop", pop_target=20, epsilon=0.3)
    chain = gerrychain.MarkovChain(recom, [], gerrychain.accept.always_accept, start, 60, rng=1)
    cuts = []
    with (tmp_path / "chain.jsonl").open("w") as file:
        for plan in chain:
            name = plan.graph.original_nx_node_id_for_internal_node_id
            print(json.dumps({name(n): d for n, d in plan.assignment.items()}), file=file)
            cuts.append(len(plan["cut_edges"]))

    ensemble, _ = study.imports(tmp_path / "chain.jsonl")
    diagnosis = diagnose(ensemble)
    assert len(set(cuts)) > 1
    assert means(diagnosis)["cut_edges"] == pytest.approx(np.mean(cuts))
    assert diagnosis.audit.passed
    assert study.stored(ensemble, "chain") == [1] * 60
    assert diagnosis.verdict.converged is not True


def test_independent_plans_are_a_chain_only_on_request(study):
    file = write(study, "plans.csv", study.plans(30)[0])
    assert next(study.imports(file)[0].plans(1)).chain is None
    assert study.stored(study.imports(file, "--chains")[0], "chain") == [1] * 30


def test_the_audit_counts_the_plans_that_break_each_rule(make_study):
    limit = {"type": "cut_edges", "max": 7, "strength": 2}
    study = make_study(hierarchy=["county"], constraints=[limit], rho=0.5)
    plans = [
        [1, 1, 2, 2, 1, 1, 2, 2, 3, 3, 3, 3],
        [1, 2, 2, 2, 3, 3, 2, 2, 3, 3, 3, 3],  # unbalanced
        [1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3],  # two districts share two counties
        [1, 1, 2, 3, 1, 1, 2, 2, 3, 3, 3, 2],  # in pieces
    ]
    diagnosis = diagnose(study.imports(write(study, "plans.csv", plans))[0])
    broken = {check.name: check.examples for check in diagnosis.audit.checks if check.failures}
    assert broken == {
        "balance": ("run 1, draw 2, district 1",),
        "hierarchy": ("run 1, draw 3",),
        "contiguity": ("run 1, draw 4, district 3",),
        "limits_cut_edges": ("run 1, draw 3", "run 1, draw 4"),
    }
    # No target is claimed, and so no sensitivity to one.
    words = " ".join(diagnosis.target)
    assert "at most 7" in words
    assert not any(claim in words for claim in ("rho", "probability", "strength"))
    assert diagnosis.parameters == ()
    assert "bug in gsmc" not in diagnosis.verdict.advice


def test_fixed_districts_are_found_whatever_their_numbers(make_study):
    study = make_study(fixed={"plan": "enacted", "districts": ["2"]})
    plans = np.array([0, 3, 1, 2])[study.plans()[0]]
    moved = [[1, 1, 1, 2, 3, 3, 2, 2, 3, 3, 2, 2]]
    audit = diagnose(study.imports(write(study, "plans.csv", [*plans, *moved]))[0]).audit
    failures = {check.name: check.examples for check in audit.checks}
    assert failures["fixed_districts"] == ("run 1, draw 8",)


def test_seats_that_are_not_given_follow_the_population(make_study):
    study = make_study(**MULTI_MEMBER, population={"column": "pop", "tolerance": 0.1})
    plans, seats = study.plans(20)
    ensemble, said = study.imports(write(study, "plans.csv", plans))
    assert study.stored(ensemble, "seats") == seats.tolist()
    assert "by population" in said


def test_units_in_another_order_are_suspected(study, tmp_path):
    np.savetxt(tmp_path / "plans.txt", [[1, 2, 3] * 4], fmt="%d")
    assert "may be in another order" in study.imports(tmp_path / "plans.txt")[1]


def test_importing_again_takes_a_new_analysis_but_no_other_plans(study, tmp_path):
    first, second = (write(study, f"{seed}.csv", study.plans(seed=seed)[0]) for seed in (1, 2))
    ensemble, _ = study.imports(first, second)
    again = ["import", study.spec, "-o", ensemble.path]
    before = study.stored(ensemble)
    ensemble.layout.plans(2).unlink()
    study.gsmc(*again, first, second, "--set", "title=Ours", "--set", "analysis.splits=county")
    assert "title: Ours" in ensemble.layout.spec.read_text()
    assert "other plans (1.csv, 2.csv)" in study.gsmc(*again, second, status=2).stderr
    assert "gsmc import" in study.gsmc("sample", *again[1:], status=2).stderr
    assert study.stored(ensemble) == before
    assert str(tmp_path) not in ensemble.layout.manifest.read_text()


def test_a_file_given_twice_is_no_second_run(study):
    files = (write(study, name, study.plans()[0]) for name in ("a.csv", "b.csv"))
    assert "is the same as a.csv" in study.refuses(*files)


@pytest.mark.system
def test_the_report_on_one_imported_run_claims_no_convergence(study):
    ensemble, _ = study.imports(write(study, "plans.csv", study.plans(300)[0]))
    (found,) = json.loads(study.gsmc("diagnose", ensemble.path, "--json").stdout)["ensembles"]
    assert (found["kind"], found["converged"], found["next_step"]) == ("imported", None, None)
    assert "plans.csv" in (ensemble.layout.report / "report.html").read_text()


def test_python_imports_data_frames_and_files(study, tmp_path, caplog):
    plans = [study.plans(seed=seed)[0] for seed in (1, 2, 3)]
    tables = [pd.DataFrame(plans[0], columns=study.ids), pd.DataFrame(plans[1].T)]
    file = write(study, "plans.csv", plans[2])
    ensemble = gsmc_cli.import_plans(study.spec, tables, file, output=tmp_path / "out")
    assert (ensemble.runs, study.stored(ensemble)) == ([1, 2, 3], np.vstack(plans).tolist())
    assert "table-2 has no ids" in caplog.text


@pytest.mark.parametrize(
    ("state", "cuts", "seats", "ten"),
    [("IA", 44.4734, 1.3758, 0), ("PA", 1504.814, 7.8316, 0.0042)],
)
def test_published_ensembles_have_their_published_figures(
    shared_maps, tmp_path, state, cuts, seats, ten
):
    files = shared_maps / "as-published"
    spec = {
        "map": {"file": str(files / f"{state}_cd_2020_map.rds")},
        "population": {"column": "pop", "tolerance": 0.005},
        "districts": {"IA": 4, "PA": 17}[state],
        "analysis": {"elections": {"e": ["ndv", "nrv"]}},
    }
    ensemble = gsmc_cli.import_plans(spec, files / f"{state}_cd_2020_plans.rds", output=tmp_path)
    found = gsmc_cli.diagnose(ensemble, report=False)
    assert found.runs["plans"].tolist() == [2500, 2500]
    assert not found.audit["failures"].any()
    mean = found.estimates.set_index("statistic")["mean"]
    assert (mean["cut_edges"], mean["seats_won_e"]) == pytest.approx((cuts, seats), abs=1e-6)
    assert (found.plan_statistics["seats_won_e"] >= 10).mean() == pytest.approx(ten)
