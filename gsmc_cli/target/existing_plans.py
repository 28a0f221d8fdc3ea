"""A plan that a user gives, made ready to stand beside sampled plans."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.maps.columns import UNASSIGNED, natural_order
from gsmc_cli.maps.discards import amounts_in
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import connected_pieces
from gsmc_cli.maps.plans import read_plan
from gsmc_cli.spec.base import PlanFile, PlanSource
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.used_columns import administrative_columns
from gsmc_cli.text import listing, quoted

# The share of the map's people that a plan may leave out, and still be compared by votes or groups.
MOST_LEFT_OUT = 0.001
_NO_DISTRICT = re.compile(r"0+|-\d+|9{2,}|\d*z{2,}|un(assigned|defined)|.*not defined", re.I)


@dataclass(frozen=True, eq=False)
class ExistingPlan:
    # Each unit's district, as a place in `names`, or -1 where the plan gives none.
    codes: Ints
    # In their natural order.
    names: list[str]
    # The same, with each unit that the plan leaves out in a neighbouring district. It is `codes`
    # where too many people are left out for that.
    completed: Ints
    # The share of the map's people who live in the units that are left out.
    left_out: float
    # What reading and completing it chose or changed, and what looks like a slip.
    notes: tuple[str, ...]


def existing_plan(
    source: PlanSource, spec: Spec, map: Map, *, complete: bool = True
) -> ExistingPlan:
    """The plan in a column or a file. A map holds the files that its own spec names."""
    if isinstance(source, PlanFile) and source.stored_as not in map.units:
        read = read_plan(source, map, spec)
        labels, notes = pd.Series(read.labels), list(read.notes)
    else:
        codes, names = map.plan(source)
        labels = pd.Series(np.array([*names, ""], dtype=object)[codes])
        notes = (
            list(map.plan_notes.get(source.stored_as, ())) if isinstance(source, PlanFile) else []
        )
    people = map.numbers(spec.population.column)
    totals = pd.Series(people).groupby(labels).sum().drop("", errors="ignore")
    if len(totals) > spec.districts and (totals == 0).any():
        # The Census Bureau's files give open water a district of its own.
        notes.append(
            f"Nobody lives in what it calls {listing(totals.index[totals == 0])}, which is taken "
            "for no district."
        )
        totals = totals[totals != 0]
    unassigned = [label for label in totals.index if UNASSIGNED.fullmatch(label)]
    if unassigned and len(totals) - len(unassigned) == spec.districts:
        notes.append(f"What it calls {listing(unassigned)} is taken for no district.")
        totals = totals.drop(unassigned)
    if totals.empty:
        raise InputError("the plan gives no unit a district. Name another column or file.")
    names = natural_order(totals.index)
    codes = completed = pd.Index(names).get_indexer(labels)
    notes += _doubts(source, names, spec.districts)

    blank = codes < 0
    left_out = float(np.abs(people[blank]).sum() / max(people.sum(), 1e-300))
    if blank.any():
        note = (
            f"It gives no district to {map.name_units(np.flatnonzero(blank))}, with "
            f"{amounts_in(map.units, blank, spec)}."
        )
        if complete and left_out <= MOST_LEFT_OUT:
            areas = [map.labels(c)[0] for c in administrative_columns(spec) if map.has_column(c)]
            completed = fill_blanks(codes, map, areas)
            given = np.flatnonzero(completed != codes)
            cases = (
                f"{i} in {names[d]}"
                for i, d in zip(map.ids_of(given), completed[given], strict=True)
            )
            note += (
                " Sampled plans assign every unit, so each of these is counted with a neighbouring "
                f"district: {listing(cases)}."
            )
        notes.append(note)
    return ExistingPlan(codes, names, completed, left_out, tuple(notes))


def fill_blanks(codes: Ints, map: Map, areas: Sequence[Ints]) -> Ints:
    """Spread the districts over the blank units, a ring of neighbours at a time.

    A unit joins the district that it borders most. Neighbours in the same county, and in whatever
    other `areas`, come first, so that no split is made that the plan does not have. Before either
    comes a district that the unit would join up, as a lake joins an island to its shore.
    """
    codes, span = codes.copy(), int(codes.max()) + 1
    arcs = np.vstack([map.edges, map.edges[:, ::-1]])
    lengths: Floats = (
        np.ones(len(arcs)) if map.shared_perim is None else np.tile(map.shared_perim, 2)
    )
    crossings = np.zeros(len(arcs), dtype=np.int64)
    for area in areas:
        crossings += (area[arcs[:, 0]] != area[arcs[:, 1]]) & (area[arcs[:, 0]] >= 0)
    waiting = np.flatnonzero(codes[arcs[:, 0]] < 0)
    pieces = connected_pieces(len(map), map.edges, codes)
    shores = arcs[waiting[codes[arcs[waiting, 1]] >= 0]]
    touched = np.unique(shores[:, 0] * len(map) + pieces[shores[:, 1]])
    district_of = codes[np.unique(pieces, return_index=True)[1]]
    unit, piece = np.divmod(touched, len(map))
    pairs, count = np.unique(unit * span + district_of[piece], return_counts=True)
    bridges, joined = np.divmod(pairs[count > 1], span)
    first = np.unique(bridges, return_index=True)[1]
    codes[bridges[first]] = joined[first]
    waiting = waiting[codes[arcs[waiting, 0]] < 0]
    while len(ready := waiting[codes[arcs[waiting, 1]] >= 0]):
        ready = ready[crossings[ready] == crossings[ready].min()]
        pairs, pair = np.unique(arcs[ready, 0] * span + codes[arcs[ready, 1]], return_inverse=True)
        unit, district = np.divmod(pairs, span)
        order = np.lexsort((district, -np.bincount(pair, lengths[ready]), unit))
        longest = order[np.unique(unit[order], return_index=True)[1]]
        codes[unit[longest]] = district[longest]
        waiting = waiting[codes[arcs[waiting, 0]] < 0]
    return codes


def _doubts(source: PlanSource, names: list[str], districts: int) -> Iterator[str]:
    spellings: dict[str, list[str]] = {}
    for name in names:
        plain = re.sub(r"(?<!\d)0+(?=\d)|\s", "", name).casefold()
        spellings.setdefault(plain, []).append(name)
    if alike := [" and ".join(each) for each in spellings.values() if len(each) > 1]:
        yield (
            f"It has labels that look alike, and count as different districts: {listing(alike)}. "
            "Spell each district one way, if they are the same."
        )
    # In a plan of a hundred districts, 99 is one of them.
    odd = [n for n in names if _NO_DISTRICT.fullmatch(n) and not (n == "99" and "98" in names)]
    if len(words := [name for name in names if not name.isdigit()]) == 1 < len(names) - 1:
        odd = list(dict.fromkeys(odd + words))
    if odd and len(spellings) != districts:
        if isinstance(source, str):
            remedy = f"under map:\n  blank: {{{quoted(source)}: {quoted(odd)}}}"
        else:
            remedy = f"beside the file's name:\n  blank: {quoted([*(source.blank or ()), *odd])}"
        yield (
            f"It has {len(names):,} districts, counting {listing(odd)}. Mend that if it is a slip. "
            f'If it means "no district", add to the spec, {remedy}'
        )
