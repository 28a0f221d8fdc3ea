"""Warnings of what is allowed, but is seldom meant."""

import re
import unicodedata

import numpy as np

from gsmc_cli.findings import Findings
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.terms import PopulationRange
from gsmc_cli.spec.used_columns import administrative_columns
from gsmc_cli.text import counted, listing, quoted

# On a map of this many units, a tolerance this wide is more likely a slip than a choice.
_LARGE_MAP = 50
_WIDE_TOLERANCE = 0.25
# How the Census Bureau, R, pandas and spreadsheets write that a unit lies in no town.
_PLACEHOLDER = re.compile(
    r"\d*9{5}|9999|0{5}|-9+|#?n/?a|nan|null|none|<na>|z{2,}|-+|unincorporated|.*not defined", re.I
)


def notice_slips(spec: Spec, map: Map, findings: Findings) -> None:
    for column in filter(map.has_column, administrative_columns(spec)):
        codes, labels = map.labels(column)
        _notice_lookalikes(column, labels, findings)
        if odd := [code for code, label in enumerate(labels) if _PLACEHOLDER.fullmatch(label)]:
            names = [labels[code] for code in odd]
            blanks = [*spec.map.blank.get(column, ()), *names]
            findings.warn(
                f"`{column}` is {listing(names)} for "
                f"{counted(int(np.isin(codes, odd).sum()), 'unit')}, which counts as a place like "
                'any other. If it means "none", add to the spec, under map:\n'
                f"  blank: {{{quoted(column)}: {quoted(blanks)}}}"
            )
    for key, term in spec.terms():
        if isinstance(term, PopulationRange) and not term.max_plan and (term.max or 0) >= 1:
            findings.warn(
                f"{key}.max: {term.max:g} allows a range of {term.max:.0%}. If you meant "
                f"{term.max:g}%, write `max: {term.max:g}%`."
            )
    tolerance = spec.population.tolerance
    if isinstance(tolerance, float) and tolerance >= _WIDE_TOLERANCE and len(map) > _LARGE_MAP:
        findings.warn(
            f"population.tolerance: {tolerance:g} allows a deviation of {tolerance:.0%}. If you "
            f"meant {tolerance:g}%, write `tolerance: {tolerance:g}%`."
        )


def _notice_lookalikes(column: str, labels: list[str], findings: Findings) -> None:
    """`Polk` and `POLK.` count as two counties."""
    spellings: dict[str, list[str]] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        spellings.setdefault(" ".join(plain.split()), []).append(label)
    if alike := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
        findings.warn(
            f"`{column}` has labels that look alike, and count as different units: "
            f"{listing(alike)}. Spell them one way if they are the same."
        )
