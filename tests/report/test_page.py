import io
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

from gsmc_cli import import_plans
from gsmc_cli.analysis.diagnose import diagnose
from gsmc_cli.report import wording
from gsmc_cli.report.page import write_report
from gsmc_cli.report.terminal import print_diagnosis
from tests.report.ensembles import diagnosed, snake_plans

ANALYSIS = {"reference_plans": {"enacted": "enacted"}, "elections": {"governor": ["dem", "rep"]}}


class Report(HTMLParser):
    """What a diagnosis looks like on the page, in its figures and in the terminal."""

    def __init__(self, diagnosis, ensemble):
        super().__init__()
        self.folder = ensemble.path / "report"
        self.tags, self.links, self._text = set(), [], []
        self.html = write_report(diagnosis, ensemble, self.folder).read_text("utf-8")
        self.feed(self.html)
        self.images = [ElementTree.parse(file) for file in self.folder.glob("figures/*.svg")]
        self.text = " ".join("".join(self._text).split())
        self.figures = {file.stem for file in self.folder.glob("figures/*.pdf")}
        console = Console(file=io.StringIO(), width=200)
        print_diagnosis(diagnosis, console)
        self.terminal = console.file.getvalue()

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        if self.lasttag != "style":
            self._text.append(data)


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return Report(*diagnosed(tmp_path_factory.mktemp("full"), analysis=ANALYSIS))


def test_the_page_stands_alone(full):
    assert not full.tags & {"script", "link", "iframe"}
    anchors = {f"#{name}" for name in re.findall(r' id="(\w+)"', full.html)}
    assert {link for link in full.links if not link.startswith("data:image/png")} <= anchors
    for name in ("map-enacted", "seats", "seats-votes-governor", "districts-vote-share-governor"):
        assert (full.folder / "figures" / f"{name}.svg").read_text("utf-8") in full.html


def test_the_figures_of_a_release_are_still_saved(full):
    assert len(full.images) == len(full.figures)
    assert {
        *("map-enacted", "rhat", "steps", "plans-cut-edges", "plans-edges-kept"),
        *(
            "plans-mean-median-governor",
            "districts-polsby-popper",
            "districts-population-deviation",
        ),
    } <= full.figures
    assert any(re.fullmatch(r"map-run-1-draw-\d+", name) for name in full.figures)
    assert (full.folder / "figures" / "steps.pdf").read_bytes().startswith(b"%PDF")


def test_plain_words_come_first(full):
    assert re.search(r"400 plans, worth at least \d+ independent ones, but only 25 diff", full.text)
    order = ["Converged", "Does it meet", "partisan outlier", "The rules that", "R-hat measures"]
    places = [full.text.index(words) for words in order]
    assert places == sorted(places)
    # The enacted plan's districts have 24 units, give or take 8, and sampled ones at most 4.
    beyond = "No sampled plan is as high, which puts the share of such plans below"
    assert re.search(
        rf"equal population is 33\.3%, against \S+ in [^)]+\)\. {beyond} \d", full.text
    )
    assert re.search(r"Largest population deviation \* +33\.3% +above \S+ +below 0", full.terminal)
    assert not re.search("provisional|Not established|±", full.text)
    assert not re.search(r"\bnan\b", full.text + full.terminal)


def test_figures_and_tables_are_numbered_in_order(full):
    for kind, tag in (("Figure", "figcaption"), ("Table", "caption")):
        numbers = re.findall(rf"<{tag}>{kind} (S?)(\d+)\.", full.html)
        assert len(numbers) == full.html.count(f"<{kind.lower()}") > 5
        for series in ("", "S"):
            own = [int(number) for prefix, number in numbers if prefix == series]
            assert own == list(range(1, len(own) + 1))


def test_terms_are_explained_once_where_they_first_appear_and_workings_come_last(full):
    body = full.text.partition("Record")[2].partition("Appendix A.")[0]
    assert not re.search(r"R-hat|spanning|particle|\brho\b|Pareto", body)
    assert len(re.findall("<dfn>(.*?)</dfn>", full.html)) == len(
        {*re.findall("<dfn>(.*?)<", full.html)}
    )
    findings = full.html.partition("<main>")[2].split("<dt>")
    for term in ("Expected seats", "Efficiency gap", "Polsby-Popper", "Cut edges", "Contiguous"):
        first = next(each for each in findings if term.lower() in each.lower())
        assert f"<dfn>{term}.</dfn>" in first
    assert "neither party nor race was used" in body


@pytest.mark.exhaustive
def test_the_level_and_the_colours_are_the_specs(tmp_path):
    settings = {"level": "50%", "colours": {"DEM": "#0000ff", "enacted": "#123456", "Whig": "#000"}}
    diagnosis, ensemble = diagnosed(tmp_path, analysis=ANALYSIS, report=settings)
    report = Report(diagnosis, ensemble)
    assert "middle 50%" in report.text
    assert not re.search("[Mm]iddle 95%", report.html + report.terminal)
    assert all(
        e.estimate.middle_interval == (e.estimate.q25, e.estimate.q75)
        for e in diagnosis.plan_statistics
    )
    flagged = [p.comparison.p_value for p in wording.positions(diagnosis, "enacted") if p.unusual]
    assert 0.05 < max(flagged) < 0.5
    assert "#3f3fff" in (report.folder / "figures" / "map-enacted.svg").read_text("utf-8")
    assert "#123456" in (report.folder / "figures" / "seats.svg").read_text("utf-8")
    assert 'no party or reference plan is called "Whig"' in report.text


@pytest.mark.exhaustive
def test_users_text_stays_text(tmp_path):
    names = ["<script>alert(1)</script>", r"_$\x^$ [/red] {{7*7}}", "../../Ōta 区\x1b[2J"]
    analysis = {
        "reference_plans": dict(zip(names, ["enacted", "halves", "enacted"], strict=True)),
        "groups": {name: {"count": "dem", "total": "rep"} for name in ("$a$", "$A$")},
    }
    report = Report(*diagnosed(tmp_path / "<i>", analysis=analysis))
    shown = [name.replace("\x1b", r"\x1b") for name in names]
    drawn = {text for image in report.images for text in image.getroot().itertext()}
    assert not report.tags & {"script", "i"}
    assert "<b>west" not in report.html
    assert all(name in report.text and name in report.terminal for name in shown)
    assert {shown[1], shown[2], r"$\east$", "Group share ($A$), lowest first"} <= drawn
    assert "\x1b" not in report.terminal + report.text
    assert len(list(tmp_path.rglob("*.svg"))) == len(report.figures) == len(report.images)


@pytest.mark.system
@pytest.mark.parametrize(
    ("options", "words", "figure_left_out"),
    [
        ({"runs": 1}, "there is only one", "rhat"),
        ({"districts": 1}, "never varies", "steps"),
        ({"plans": 1}, "Convergence unknown", "rhat"),
        ({"kind": "chain"}, "Do the chains agree?", "map-run-1-draw-1"),
    ],
)
def test_unusual_ensembles(tmp_path, options, words, figure_left_out):
    report = Report(*diagnosed(tmp_path, shapes=False, **options))
    assert words in report.text
    assert "No plan was given for comparison" in report.text
    assert figure_left_out not in report.figures
    assert not re.search(r"\b(nan|inf)\b", report.text + report.terminal)


@pytest.mark.exhaustive
def test_a_failed_audit_is_told_with_its_plans_and_files(tmp_path):
    def detach_a_corner(run, assignment):
        assignment[4, 0] = 3

    analysis = {"reference_plans": {"enacted": "enacted"}}
    _, ensemble = diagnosed(tmp_path, shapes=False, runs=3, edit=detach_a_corner, analysis=analysis)
    ensemble.layout.plans(3).write_bytes(b"cut off")
    report = Report(diagnose(ensemble), ensemble)
    for text in (report.text, report.terminal):
        assert "Audit failed" in text
        assert "draw 5" in text
        # In a terminal, a long path is folded wherever the box's line ends.
        assert "run-0003.parquet" in re.sub(r"\s*│\n│\s*", "", text)
    assert "fails in 2 plans" in report.text
    assert "provisional" in report.text


@pytest.mark.exhaustive
def test_runs_that_disagree_get_a_line_to_paste(tmp_path):
    def starve(run, assignment):
        assignment[:] = assignment[0]

    diagnosis, ensemble = diagnosed(tmp_path, shapes=False, edit=starve)
    report = Report(diagnosis, ensemble)
    assert "Not converged" in report.text
    assert "infinite" in report.terminal
    narrow = Console(file=io.StringIO(), width=40)
    print_diagnosis(diagnosis, narrow)
    assert narrow.file.getvalue().splitlines()[-1].strip() == diagnosis.verdict.next_step


@pytest.mark.system
def test_an_earlier_report_leaves_no_figures_behind(tmp_path):
    diagnosis, ensemble = diagnosed(tmp_path, districts=1, analysis=ANALYSIS)
    assert "map-enacted" in Report(diagnosis, ensemble).figures
    (ensemble.path / "report" / "figures" / "mine.pdf").touch()
    without = ensemble.spec.analysis.model_copy(update={"reference_plans": {}})
    figures = Report(diagnose(ensemble, without), ensemble).figures
    assert "map-enacted" not in figures
    assert "mine" in figures

    # A page of version 0.1.0 names its figures by links.
    (ensemble.path / "report" / "report.html").write_text('<a href="figures/mine.pdf">PDF</a>')
    assert "mine" not in Report(diagnose(ensemble, without), ensemble).figures


@pytest.mark.exhaustive
def test_the_specs_words_replace_the_names_of_columns(tmp_path):
    labels = {"enacted": "Act 12", "governor": "Governor, 2022", "county": "Parishes"}
    keep = [{"statistic": "max_population_deviation", "max": 0.1}]
    analysis = ANALYSIS | {"parties": ["Green", "Gold"], "splits": ["county"], "labels": labels}
    options = {
        "shapes": False,
        "title": "The <plan> of 2022",
        "analysis": analysis | {"keep": keep},
    }
    report = Report(*diagnosed(tmp_path, **options))
    before_the_spec = report.text.partition("The same spec")[0]
    assert before_the_spec.startswith("The <plan> of 2022")
    assert "Under the votes of Governor, 2022, the Green side has" in before_the_spec
    assert re.search(r"Parishes: \d split", before_the_spec)
    assert re.search(r"Every comparison is with \d+ plans only", before_the_spec)
    assert not re.search(r"\b(dem|rep|enacted|governor|county)\b", before_the_spec)


@pytest.mark.exhaustive
def test_a_plan_with_another_number_of_districts_is_listed_but_not_ranked(tmp_path):
    analysis = ANALYSIS | {"reference_plans": {"halves": "halves"}}
    report = Report(*diagnosed(tmp_path, shapes=False, analysis=analysis))
    assert "Its seats are not compared" in report.text
    assert re.search(r"<td>&lt;b&gt;west&lt;/b&gt;</td><td>36</td>.*%</td>", report.html)
    ranked = report.folder / "figures" / "districts-vote-share-governor.svg"
    assert "&gt;west" not in ranked.read_text("utf-8")


@pytest.mark.exhaustive
def test_districts_of_several_seats_get_no_curve_of_seats_and_votes(tmp_path):
    options = {"shapes": False, "seats": 6, "sizes": {"min": 2, "max": 2}, "analysis": ANALYSIS}
    report = Report(*diagnosed(tmp_path, **options))
    assert re.search(r"wins \d of 6 seats", report.text)
    assert "seats" in report.figures
    assert "seats-votes-governor" not in report.figures


@pytest.mark.exhaustive
def test_no_target_is_claimed_for_imported_plans(tmp_path):
    random = np.random.default_rng(3)
    spec = {"map": {"grid": [6, 12]}, "population": {"column": "pop", "tolerance": 0.45}}
    runs = [pd.DataFrame(snake_plans(6, 3, 200, random)) for _ in range(2)]
    ensemble = import_plans(spec | {"districts": 3}, *runs, output=tmp_path / "theirs")
    text = Report(diagnose(ensemble), ensemble).text.partition("This spec gave")[0]
    assert "Another tool made these plans" in text
    assert not re.search(
        "[Ss]ampled|sampler|at random under|relied on\\?|favoured|Monte Carlo", text
    )
