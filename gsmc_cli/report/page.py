"""`report.html`: one file that needs no other, needs no network and holds no script."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import jinja2
from markupsafe import Markup

from gsmc_cli.analysis.demonstration import Demonstration
from gsmc_cli.analysis.results import ESS_LIMIT, RHAT_LIMIT, Diagnosis, Parameter, significance
from gsmc_cli.ensemble.files import whole_file
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.report import (
    demonstration,
    district_tables,
    drivers,
    precision,
    side_by_side,
    tables,
    wording,
)
from gsmc_cli.report.answers import answers
from gsmc_cli.report.figures import draw_figures
from gsmc_cli.report.gallery import FOLDER, Gallery
from gsmc_cli.report.glossary import explained
from gsmc_cli.text import counted, printable


def write_report(diagnosis: Diagnosis, ensemble: Ensemble, folder: Path) -> Path:
    """Write the page and its figures into `folder`, and return the page's path."""
    return _write_page(
        "report.html",
        ensemble,
        folder,
        draw_figures(diagnosis, ensemble.map, ensemble.spec.districts, folder),
        diagnosis=diagnosis,
        analysis=diagnosis.exhibits.analysis,
        lead=diagnosis.exhibits.lead_election,
        noun=wording.run_noun(diagnosis),
        origin=wording.origin(diagnosis),
        standing=wording.standing(diagnosis),
        rows=wording.plan_rows(diagnosis),
    )


def write_demonstration(found: Demonstration, ensemble: Ensemble, folder: Path) -> Path:
    """The same for the plans of `gsmc optimize`."""
    gallery = demonstration.draw_maps(found, ensemble.map, folder)
    return _write_page("demonstration.html", ensemble, folder, gallery, found=found)


def write_side_by_side(
    members: Sequence[side_by_side.Member], first: Ensemble, folder: Path
) -> Path:
    """The same for several ensembles on one map, whose own reports are in folders of `folder`."""
    subjects = side_by_side.subjects(members)
    gallery = side_by_side.draw_figures(subjects, folder)
    title = first.spec.title or f"{len(members)} ensembles on one map"
    values = {"title": title, "members": members, "subjects": subjects}
    return _write_page("side_by_side.html", first, folder, gallery, **values)


def _write_page(
    template: str, ensemble: Ensemble, folder: Path, gallery: Gallery, **values: object
) -> Path:
    page = folder / "report.html"
    earlier = _listed_figures(page)
    size = counted(ensemble.spec.districts, "district")
    untitled = f"Plans of {size} ({ensemble.path.resolve().name})"
    level = ensemble.spec.report.level
    values = {"title": ensemble.spec.title or untitled, "middle": wording.middle(level), **values}
    html = _template(template).render(
        ensemble=ensemble,
        gallery=gallery,
        version=version("gsmc"),
        limit=f"{significance(level):g}",
        **values,
    )
    html = explained(html, wording.middle(level))
    with whole_file(page, folder) as stream:
        stream.write(html.encode(errors="backslashreplace"))
    # Figures of an earlier analysis could be taken for this one's. A user's own files stay.
    for name in earlier - set(gallery.names):
        for suffix in ("pdf", "svg"):
            with suppress(OSError):
                (gallery.folder / f"{name}.{suffix}").unlink()
    return page


def _listed_figures(page: Path) -> set[str]:
    """A page names its figures' files in its head. One of version 0.1.0 linked to each."""
    try:
        text = page.read_text("latin-1")
    except OSError:
        return set()
    listed = re.search(r'<meta name="figures" content="([a-z0-9 -]*)">', text)
    return set(
        listed[1].split() if listed else re.findall(rf'href="{FOLDER}/([a-z0-9-]+)\.pdf"', text)
    )


def _small_step(parameter: Parameter) -> float:
    """A round change in a parameter, small enough for its slopes to hold."""
    most = parameter.reach / 2 if 0 < parameter.reach < math.inf else 1.0
    power = 10.0 ** math.floor(math.log10(most))
    return max((digit * power for digit in (2, 5) if digit * power <= most), default=power)


def _shown(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _template(name: str) -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gsmc_cli.report"),
        autoescape=True,
        finalize=_shown,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers: Counter[str] = Counter()

    def numbered(kind: str, folded: bool = False) -> str:
        """What is folded away is not printed, so it has a series of its own."""
        name = f"{kind} {'S' * folded}"
        numbers[name] += 1
        return f"{name}{numbers[name]}."

    environment.globals.update(
        numbered=numbered,
        drivers=drivers,
        side_by_side=side_by_side,
        answers=answers,
        demonstration=demonstration,
        district_tables=district_tables,
        precision=precision,
        wording=wording,
        tables=tables,
        counted=counted,
        small_step=_small_step,
        isnan=math.isnan,
        ESS_LIMIT=ESS_LIMIT,
        RHAT_LIMIT=RHAT_LIMIT,
        FOLDER=FOLDER,
    )
    return environment.get_template(name)
