"""Each folder in cases/ stands for a kind of map or plan on which a report could mislead."""

import html
import json
import re
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import gsmc_cli
from gsmc_cli.cli.app import app

pytestmark = pytest.mark.exhaustive
SCRIPTS = Path(__file__).resolve().parents[2] / "scripts"


def gsmc(*words, status=0):
    result = CliRunner().invoke(app, list(map(str, words)), env={"COLUMNS": "200"})
    assert result.exit_code == status, (result.output, result.exception)
    return result


def text_of(page):
    words = re.sub(r"<(head|svg)\b.*?</\1>|<[^>]*>", " ", Path(page).read_text("utf-8"), flags=re.S)
    return html.unescape(" ".join(words.split()))


@pytest.fixture
def case(tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(
            shutil.copytree(Path(__file__).with_name("cases") / name, tmp_path / name)
        )

    return enter


def diagnosed(*overrides, report=True):
    ensemble = gsmc_cli.sample(gsmc_cli.load_spec("s.yaml", overrides), output="out", threads=1)
    found = gsmc_cli.diagnose(ensemble, report=report, threads=1)
    whole = found.comparisons[found.comparisons["rank"].isna()].set_index("statistic")
    return found, whole, text_of(found.report) if report else ""


def warnings():
    return " ".join(json.loads(gsmc("check", "s.yaml", "--json").stdout)["warnings"])


def test_a_plan_that_shuts_a_party_out_is_never_said_to_favour_it(case):
    case("safe-state")
    found, compared, page = diagnosed()
    finding = found.summary["references"][0]["partisan_finding"]
    assert (finding["unusual"], finding["favours"]) == (True, "Majority")
    assert finding["statistics"] == ["expected_seats_vote"]
    # By itself, mean-median would point the other way.
    assert compared.p_value["mean_median_vote"] < 0.05
    assert compared.favours["mean_median_vote"] == "Minority"
    assert "Unusually good for the Majority side." in page
    assert "12.3 points from even" in page
    assert "good for the Minority" not in page
    for headline in ("mean_median_vote", "[partisan_bias_vote, efficiency_gap_vote]"):
        table = gsmc("diagnose", "out", "--set", f"report.headline={headline}").stdout
        assert not re.search(r"  Minority *$|good for the Minority", table, re.M)
    assert (
        "favours a party" in gsmc("check", "s.yaml", "--set", "report.headline=x", status=2).stdout
    )


def test_about_one_in_twenty_of_the_ensembles_own_plans_is_unusual(case):
    case("safe-state")
    spec = gsmc_cli.load_spec("s.yaml", "sampler.particles=500")
    calibrate = runpy.run_path(str(SCRIPTS / "calibrate_finding.py"))["calibrate"]
    within, apart, wrong = calibrate(gsmc_cli.sample(spec, threads=1))
    # Ties can only lower the share. Against other runs its standard error is under 1 point.
    assert 0.04 < within <= 0.05
    assert 0.025 < apart < 0.075
    assert wrong == 0


def test_a_district_without_votes_has_no_share(case):
    case("no-vote-district")
    assert "election e, there are no votes in district 4" in warnings()
    found, compared, page = diagnosed()
    assert (compared.value["competitive_seats_e"], compared.value["mean_median_e"]) == (1, 0)
    empty = found.district_statistics.vote_share_e.isna().sum()
    assert empty > 0
    assert f"a district without votes in {empty} plans of the 1,200" in page
    assert "no votes in district 4" in page


def test_an_uncontested_district_is_warned_of(case):
    case("uncontested-district")
    for text in (
        warnings(),
        " ".join(diagnosed(report=False)[0].summary["references"][0]["notes"]),
    ):
        assert re.search("rep has no votes in all of district 4.*statewide election", text)


def test_check_names_the_units_that_are_cut_off(case):
    case("enacted-in-pieces")
    assert re.search(r"\(P16\) from district 1.*add_edges", warnings())
    # The hierarchy cannot be checked on such a plan, and so is not said to be met.
    keys = "map.columns.tens={from: id, characters: [2, 2]}", "hierarchy=tens"
    met = re.search("It meets the rest: (.*?)\\.", diagnosed(*keys)[2])[1]
    assert met == "every district's population is within the bounds"


@pytest.mark.parametrize(
    "plan",
    [
        "{file: plan.csv}",
        "{file: bare.csv, seats: {1: 2, 2: 3, 3: 3}}",
        "{file: members.csv, column: district, seats: members}",
        "{column: district, seats: seats}",
    ],
)
def test_a_reference_plan_states_its_seats(case, plan):
    case("reference-seats")
    table = pd.read_csv("plan.csv")
    table.drop(columns="seats").to_csv("bare.csv", index=False)
    table.rename(columns={"seats": "members"}).to_csv("members.csv", index=False)
    keys = (f"analysis.reference_plans.enacted={plan}", "map.join={file: plan.csv}")
    found, compared, _ = diagnosed(*keys, report=False)
    assert compared.value["max_population_deviation"] == 0.5
    assert "in 3 districts (1, 2, 3)" in " ".join(found.summary["references"][0]["notes"])


def test_the_winner_can_take_all_of_a_districts_seats(case):
    case("winner-takes-all")
    assert diagnosed(report=False)[1].value["seats_won_e"] == 4
    rule = "analysis.seat_rule=winner_takes_all"
    assert diagnosed(rule, report=False)[1].value["seats_won_e"] == 2


def test_a_fixed_district_is_marked_and_takes_no_rank(case):
    case("fixed-district")
    found, _, page = diagnosed()
    ranked = found.comparisons[found.comparisons.statistic == "vote_share_vote"]
    assert len(ranked) == 3
    assert 0.42 not in ranked.value.tolist()
    row = re.search(r"1 \(fixed\)(.*?) 2 ", page)[1]
    assert "42.0%" in row
    assert not {"▲", "▼"} & set(row)
    assert not re.search(r"unusually (low|high) in \d districts? \(1", page)


def test_few_plans_and_a_heavy_one_are_told_first(case):
    case("one-heavy-plan")
    assert re.search(r"only 4 different plans; one plan has 8\d\.\d% of", diagnosed()[2][:250])


def test_a_plan_above_the_cap_on_splits_has_no_p_value(case):
    case("hierarchy-splits")
    found, compared, page = diagnosed()
    assert compared.p_value[compared.index.str.contains("splits")].isna().all()
    assert compared.p_value[~compared.index.str.contains("splits|most_districts")].notna().all()
    assert found.plan_statistics.total_splits_county.max() == 3
    assert re.search("caps the total splits at 3, .* This plan has 7, .* no p-value", page)
    assert re.search("Elections won by the first party.* 2 of 2", page)
    assert "Chance of a win" not in page


@pytest.mark.parametrize("marked", [True, False])
def test_an_optimisers_plans_are_no_sample(case, marked):
    case("shortburst-as-sample")
    files = sorted(Path().glob("*.rds"))
    gsmc("import", "s.yaml", *files, "-o", "out")
    if not marked:
        gsmc_cli.export_plans("out", "plans.csv", format="matrix")
        gsmc("import", "s.yaml", "plans.csv", "-o", "again", "--optimized")
    (found,) = json.loads(gsmc("diagnose", "out" if marked else "again", "--json").stdout)[
        "ensembles"
    ]
    assert (found["kind"], found["converged"], found["plans"]) == ("optimized", None, 800)
    assert "p_value" not in json.dumps(found)
    assert "optimiser" in found["explanation"]


def test_init_writes_the_parties_and_every_election(case):
    case("init-elections")
    said = gsmc("init", "units.csv", "--output", "s.yaml").stderr
    assert "`hierarchy` is off" in said
    assert gsmc_cli.load_spec("s.yaml").analysis.parties == ("Democratic", "Republican")
    assert len(re.findall(r"\[\w+_dem, \w+_rep\]", Path("s.yaml").read_text())) == 5


def test_ensembles_side_by_side_show_whether_a_finding_holds(case):
    case("safe-state")
    place = "analysis.places.city={unit: 1}"
    gsmc("sample", "s.yaml", "-o", "runs/free", "--set", place)
    gsmc("sample", "s.yaml", "-o", "runs/<b>", "--set", place, "--set", "rho=0.9")
    gsmc("diagnose", "runs", "-o", "both")
    page = text_of("both/report.html")
    assert "partisan outlier, and for whom? The finding is the same under every set" in page
    assert page.count("Unusually good for the Majority side") == 2
    assert "in the district that holds city?" in page
    assert "<b>/" not in Path("both/report.html").read_text("utf-8")
    assert Path("both/free/report.html").exists()

    limit = "{type: group_districts, shares: {count: minority, total: pop, at_least: 0.44}, max: 0}"
    gsmc(
        "sample",
        "s.yaml",
        "-o",
        "held",
        "--set",
        f"constraints={limit}",
        "--set",
        "sampler.until=converged",
    )
    gsmc("diagnose", "runs/free", "held", "-o", "both")
    page = text_of("both/report.html")
    assert "partisan outlier, and for whom? The finding depends on the rules" in page
    assert "It used votes: minority" in page
    assert "differ in analysis.places" in page


def test_the_report_and_a_users_files_can_change_without_sampling_again(case):
    case("safe-state")
    keys = ["sampler.particles=50", "analysis.incumbents={file: homes.csv}"]
    keys.append("analysis.statistics.mine={function: 'mine.py:score'}")
    for home, level in ((2, "95%"), (36, "99%")):
        Path("homes.csv").write_text(f"id\n1\n{home}\n")
        Path("mine.py").write_text(f"def score(seats, totals): return {home}")
        spec = gsmc_cli.load_spec("s.yaml", [*keys, f"report.level={level}"])
        ensemble = gsmc_cli.sample(spec, output="out", threads=1)
    Path("homes.csv").unlink()
    found = gsmc_cli.diagnose(ensemble, report=False, allow_code=True)
    values = found.comparisons.set_index("statistic").value
    assert (values["paired_incumbents"], values["mine"]) == (0, 4 * 36)
    assert set(found.estimates.level) == {0.99}
