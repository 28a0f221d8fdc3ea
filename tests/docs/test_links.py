"""Every link to the manual leads somewhere, and every page can be found."""

import re

import pytest

from tests.docs.pages import PAGES, ROOT, prose

DOCS = ROOT / "docs"
# Others may have linked to these, so a page that is replaced leaves a pointer behind.
PUBLISHED = """applications architecture clusters convergence diagnostics export first-analysis
import maps method nesting optimize output performance plans python recipes redist report spec
statistics terms validation verdict"""
POINTERS = {DOCS / "performance.md"}
SOURCES = ("gsmc_cli/**/*.py", "gsmc_cli/**/*.html", "scripts/*.py", "configs/**/*.yaml", ".ci/*")


def links(page):
    found = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def mentions(text):
    found = re.findall(r"\b(docs/[\w/-]+\.\w+)(?:#([\w-]+))?", text)
    return [(ROOT / file, anchor) for file, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def broken(targets):
    return [
        (file, anchor)
        for file, anchor in targets
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "data" / "README.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere(page):
    assert broken(links(page)) == []


def test_pages_that_the_code_names_exist():
    files = [file for pattern in SOURCES for file in ROOT.glob(pattern) if file.is_file()]
    named = [each for file in files for each in mentions(file.read_text("utf-8"))]
    assert named
    assert broken(named) == []


def test_published_pages_remain():
    assert broken((DOCS / f"{name}.md", "") for name in PUBLISHED.split()) == []


@pytest.mark.parametrize("index", [ROOT / "README.md", DOCS / "README.md"], ids=["front", "index"])
def test_every_page_is_listed(index):
    listed = {file for file, _ in links(index)}
    assert set(DOCS.glob("*.md")) - listed - POINTERS - {index} == set()


def test_a_broken_link_would_be_caught():
    text = "See docs/spec.md#map, docs/spec.md#mop and docs/speck.md."
    assert broken(mentions(text)) == [(DOCS / "spec.md", "mop"), (DOCS / "speck.md", "")]
