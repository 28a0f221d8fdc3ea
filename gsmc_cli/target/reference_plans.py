"""A reference plan with its seats, and what a reader of its comparison should be warned of."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.maps.columns import district_labels, find_column
from gsmc_cli.maps.pieces import connected_pieces
from gsmc_cli.maps.plans.rounding import seats_by_population
from gsmc_cli.maps.plans.seats import noted_seats, seats_by_label
from gsmc_cli.spec.analysis_section import ReferenceColumn
from gsmc_cli.spec.models import Spec
from gsmc_cli.target.existing_plans import ExistingPlan, existing_plan
from gsmc_cli.target.model import Target
from gsmc_cli.text import listing


def reference_plan(name: str, spec: Spec, target: Target) -> tuple[ExistingPlan, Ints]:
    """The plan, and the seats of each of its districts."""
    plan = existing_plan(spec.analysis.plans[name], spec, target.map)
    notes = [*plan.notes, *_pieces(plan, target), *_missing_votes(plan, spec, target)]
    seats = _stated_seats(name, plan, spec, target)
    if seats is None:
        seats = np.ones(len(plan.names), dtype=np.int64)
        if target.seats != target.districts:
            people = np.bincount(plan.completed + 1, target.balance.population)[1:]
            seats = seats_by_population(people.astype(np.float64), target.seats)
            notes.append(
                f"Its districts are given seats by population, {seats.sum():,} in all, since it "
                "states no `seats`."
            )
    elif seats.sum() != target.seats:
        notes.append(f"It has {seats.sum():,} seats, and the sampled plans {target.seats:,}.")
    return replace(plan, notes=tuple(notes)), seats


def _stated_seats(name: str, plan: ExistingPlan, spec: Spec, target: Target) -> Ints | None:
    given, units = spec.analysis.reference_plans[name], target.map.units
    stated = getattr(given, "seats", None)
    if isinstance(given, ReferenceColumn) and isinstance(stated, str):
        districts = district_labels(units[find_column(units, given.column)])
        stated = seats_by_label(districts, units[find_column(units, stated)])
    elif not isinstance(stated, dict) and (stated := noted_seats(plan.notes)) is None:
        return None
    stated = dict(zip(district_labels(pd.Series(list(stated))), stated.values(), strict=True))
    if lacking := [label for label in plan.names if label not in stated]:
        raise InputError(
            f"`seats` gives no number for district {listing(lacking)}. Give one for each of the "
            f"plan's districts, which are {listing(plan.names, 30)}."
        )
    if (most := max(stated[label] for label in plan.names)) > target.seats:
        raise InputError(
            f"`seats` gives one district {most:,}, and a whole plan has {target.seats:,}. Lower it."
        )
    return np.array([stated[label] for label in plan.names])


def _pieces(plan: ExistingPlan, target: Target) -> Iterator[str]:
    """The units outside the piece of their district that has the most units."""
    codes = plan.completed
    pieces = connected_pieces(len(codes), target.tied_edges, codes)
    by_size = np.argsort(np.bincount(pieces)[pieces], kind="stable")
    main = np.zeros(len(plan.names) + 1, dtype=np.int64)
    main[codes[by_size]] = pieces[by_size]
    apart = (pieces != main[codes]) & (codes >= 0)
    if apart.any():
        cases = (
            f"{target.map.name_units(np.flatnonzero(apart & (codes == code)))} from district "
            f"{plan.names[code]}"
            for code in np.unique(codes[apart])
        )
        yield (
            f"On this map, some units are cut off from the rest of their district: "
            f"{listing(cases, 5)}. If the map lacks a link, such as a bridge or a ferry, supply it "
            "with `add_edges` under map, which needs a new sample."
        )


def _missing_votes(plan: ExistingPlan, spec: Spec, target: Target) -> Iterator[str]:
    analysis, names = spec.analysis, np.array(plan.names, dtype=object)
    for election, parties in analysis.elections.items():
        with suppress(InputError):  # A column that is unfit is reported under its own key.
            lacks = [
                np.bincount(plan.completed + 1, target.map.numbers(party))[1:] <= 0
                for party in parties
            ]
            opening = f"In the election {analysis.label(election)},"
            if len(empty := names[lacks[0] & lacks[1]]):
                yield (
                    f"{opening} there are no votes in district {listing(empty)}. Such a district "
                    "has no vote share and is won by nobody, and measures of shares leave it out."
                )
            for party, own, other in zip(parties, lacks, lacks[::-1], strict=True):
                if len(unopposed := names[own & ~other]):
                    yield (
                        f"{opening} {analysis.sum_label(party)} has no votes in all of district "
                        f"{listing(unopposed)}, as after an uncontested race. Those units distort "
                        "every plan's vote shares. Use a statewide election."
                    )
