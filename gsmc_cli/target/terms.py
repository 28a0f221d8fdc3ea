"""The terms of J on a map: their score columns, the data that they need, and users' own code."""

import runpy
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.homes import count_incumbents
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.analysis_section import OwnStatistic
from gsmc_cli.spec.term_kinds import (
    AdministrativeTerm,
    DistrictTerm,
    Incumbents,
    Measure,
    Overlaps,
    Term,
    Total,
)
from gsmc_cli.spec.terms import Custom
from gsmc_cli.target.model import CustomScore


def score_columns(terms: Sequence[Term], prefix: str = "") -> Iterator[str]:
    """Each term's column of `plans/`: its type, then _2, _3 and so on for repeats."""
    seen: Counter[str] = Counter()
    for term in terms:
        seen[term.type] += 1
        yield prefix + term.type + (f"_{seen[term.type]}" if seen[term.type] > 1 else "")


def check_term(term: Term, map: Map, rows: Ints) -> None:
    """Refuse a term for which the map lacks the data. Its plan must assign the units in `rows`."""
    findings = Findings()
    if isinstance(term, AdministrativeTerm):
        map.labels(term.by)
    for total in term.totals():
        with findings.catching():
            _check_total(total, map, rows)
    if isinstance(term, DistrictTerm) and term.area:
        with findings.catching("area"):
            if not map.select(term.area)[rows].any():
                raise InputError(
                    "nobody whom this term sees lives in the area, so no district could count. "
                    "Name other `values`, or move the term to the part that holds the area."
                )
    findings.raise_errors()


def _check_total(total: Total, map: Map, rows: Ints) -> None:
    if isinstance(total, str | tuple):
        map.numbers(total)
    elif isinstance(total, Incumbents):
        count_incumbents(total.source, map)
    elif isinstance(total, Overlaps):
        blank = rows[map.plan(total.plan)[0][rows] < 0]
        if len(blank):
            raise InputError(f"the plan gives no district to {map.name_units(blank)}. Add them.")
    elif total in (Measure.AREA, Measure.PERIMETER):
        lacking = [name for name in ("area", "boundary_perim") if not map.has_column(name)]
        if map.shared_perim is None or not np.isfinite(map.shared_perim).all():
            lacking.append("shared_perim")
        if lacking:
            raise InputError(
                f"this term needs areas and perimeters, and the map lacks {', '.join(lacking)}. "
                "Use polygons as the map, or give the units the columns `area` and "
                "`boundary_perim` and the edges a column `shared_perim`. Or use `cut_edges`."
            )
        map.counts("area" if total is Measure.AREA else "boundary_perim")


def check_overlaps(term: Term, map: Map, population: Ints, groups: Ints) -> None:
    """Refuse a term whose plan leaves a negative part of a merged group in one district."""
    for total in term.totals():
        if isinstance(total, Overlaps) and population.min() < 0:
            codes = map.plan(total.plan)[0] + 1
            piece = np.unique(groups * (codes.max() + 1) + codes, return_inverse=True)[1]
            if len(negative := np.flatnonzero(np.bincount(piece, population)[piece] < 0)):
                raise InputError(
                    f"the plan parts {map.name_units(negative)}, whose population is negative, "
                    "from the units merged with it. Merge it with a unit of its own district."
                )


def load_custom(term: Custom | OwnStatistic) -> CustomScore:
    """Run the user's file, and return the function that the term names."""
    file, _, name = (term.function or "").rpartition(":")
    try:
        # Standard output is for results, which the next command of a pipe may be reading.
        with redirect_stdout(sys.stderr):
            function = runpy.run_path(file).get(name)
    except OSError as error:
        raise InputError(f"cannot read {error.filename or file}: {error.strerror}.") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"running {file} failed with {type(error).__name__}: {error}") from None
    if not callable(function):
        raise InputError(f"{file} has no function {name}. Add `def {name}(seats, totals):`.")
    score: CustomScore = function
    return score
