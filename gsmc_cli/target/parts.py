"""`parts: {by: COLUMN}`, written out as a list of parts."""

import heapq

import numpy as np

from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import natural_order
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.map_section import Selection
from gsmc_cli.spec.models import PartsBy, PartSection, Spec
from gsmc_cli.target.balance import allowed_range, build_balance, people
from gsmc_cli.text import listing

_REMEDY = "Mend the column, widen the population bounds, or change `districts`."


def with_listed_parts(spec: Spec, map: Map, findings: Findings | None = None) -> Spec:
    """The spec with a part for each label.

    Each gets the fewest districts that can hold its people. The rest go by Webster's method to the
    parts that can fill more.
    """
    if not isinstance(by := spec.parts, PartsBy):
        return spec
    size, uneven = divmod(spec.total_seats, spec.districts)
    if uneven or not spec.sizes.min == spec.sizes.max == size:
        raise InputError(
            "people do not settle a part's districts unless all have the same number of seats. "
            "Give `sizes` one value, or list the parts with their `districts` and `seats`."
        )
    codes, labels = map.labels(by.by)
    if len(blank := np.flatnonzero(codes < 0)):
        raise InputError(f"`{by.by}` is blank for {map.name_units(blank)}. Give each a label.")
    # Groups are not known yet, and none may cross a part's boundary.
    balance = build_balance(spec.population, spec.total_seats, map, codes)
    totals = np.bincount(codes, balance.population).astype(np.int64)
    fewest = np.maximum(1, -(-totals // max(1, balance.upper[size])))
    most = totals // balance.lower[size] if balance.lower[size] else 0 * totals + spec.districts
    if len(unfit := np.flatnonzero(fewest > most)):
        cases = listing(f"{labels[i]} ({people(balance, totals[i])} people)" for i in unfit)
        raise InputError(
            f"no whole number of districts, each of {allowed_range(balance, size)} people, fits "
            f"`{by.by}` {cases}. {_REMEDY}"
        )
    if not fewest.sum() <= spec.districts <= most.sum():
        raise InputError(
            f"the labels of `{by.by}` need at least {fewest.sum():,} districts and can fill at "
            f"most {most.sum():,}, so they cannot have {spec.districts:,}. {_REMEDY}"
        )
    claims = [
        (-totals[i] / (held + 0.5), labels[i], i)
        for i in range(len(labels))
        for held in range(fewest[i], min(most[i], spec.districts))
    ]
    granted = heapq.nsmallest(spec.districts - int(fewest.sum()), claims)
    counts = fewest + np.bincount([i for *_, i in granted], minlength=len(labels))
    gaining, losing = np.flatnonzero(counts < most), np.flatnonzero(counts > fewest)
    if findings and len(gaining) and len(losing) and len(free := np.union1d(gaining, losing)) > 1:
        findings.warn(
            "parts: the population bounds allow other numbers of districts in "
            f"{listing(labels[i] for i in free)}. They are shared by Webster's method. To choose "
            "others, list the parts."
        )
    districts = dict(zip(labels, counts.tolist(), strict=True))
    parts = tuple(
        PartSection(
            name=label,
            units=Selection(column=by.by, values=(label,)),
            districts=districts[label],
            seats=districts[label] * size,
        ).model_copy(update={"constraints": by.constraints})
        for label in natural_order(labels)
    )
    return spec.model_copy(update={"parts": parts})
