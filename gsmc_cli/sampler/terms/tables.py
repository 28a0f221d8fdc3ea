"""Turns the terms of J, and the columns that they name, into the tables that the kernels read."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core import joint_scores
from gsmc_cli.core.graph import offsets
from gsmc_cli.core.plan import NONE
from gsmc_cli.core.scores import Terms
from gsmc_cli.errors import InputError
from gsmc_cli.maps.homes import count_incumbents
from gsmc_cli.maps.pieces import connected_pieces
from gsmc_cli.sampler.terms.functions import (
    CustomFunction,
    compile_score,
    limit_to_area,
    share_counted,
)
from gsmc_cli.spec.term_kinds import (
    LIMIT_SLACK,
    Area,
    ByLabel,
    CountyTerm,
    DistrictTerm,
    Incumbents,
    Joining,
    Measure,
    Overlaps,
    RegionTerm,
    SplitTerm,
    Term,
    Total,
)
from gsmc_cli.spec.terms import Custom
from gsmc_cli.target.model import Part, Target


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a part's graph lies in the map."""

    target: Target
    # Of each unit of the map: its node, or −1 outside the part.
    node: Ints
    # Of each arc: its edge of the map.
    edge: Ints

    @property
    def nodes(self) -> int:
        return int(self.node.max()) + 1

    @property
    def part(self) -> Part:
        return next(part for part in self.target.parts if self.node[part.units[0]] >= 0)

    @property
    def owner(self) -> Ints:
        """Of each unit: its node; after those, its fixed district; or −1 if terms do not see it."""
        fixed = self.target.fixed
        return np.where(fixed > 0, self.nodes + fixed - 1, self.node)


def custom_functions(target: Target, part: Part) -> dict[str, CustomFunction]:
    names = [name for name, term in part.terms.items() if isinstance(term, Custom)]
    if any(name not in target.custom_scores for name in names):
        raise InputError("a `custom` term runs your own code. Pass --allow-code if you trust it.")
    return {name: CustomFunction(target.custom_scores[name]) for name in names}


def build_terms(
    place: Placement, terms: Mapping[str, Term], custom: Mapping[str, CustomFunction]
) -> Terms:
    listed = list(terms.values())
    district_tables, district_scores = _district_tables(place, terms, custom)
    split_tables, split_scores = _split_tables(place, listed)
    return Terms(
        count=len(listed),
        any_hard=any(term.is_hard for term in listed),
        least=[-math.inf if term.min is None else term.min - LIMIT_SLACK for term in listed],
        most=[math.inf if term.max is None else term.max + LIMIT_SLACK for term in listed],
        lowest=[term.lowest for term in listed],
        highest=[term.highest_with(place.part.max_seats) for term in listed],
        grows=[term.only_grows for term in listed],
        fixed_score=district_scores + split_scores,
        **district_tables,
        **split_tables,
    )


def _district_tables(
    place: Placement, terms: Mapping[str, Term], custom: Mapping[str, CustomFunction]
) -> tuple[dict[str, Any], Floats]:
    """The fields of Terms for region terms, and what each scores on the fixed districts."""
    target, nodes = place.target, place.nodes
    blocks = [sparse.csr_array((nodes + len(target.fixed_seats), 0))]
    first_total, first_parameter = [0], [0]
    functions: list[int] = []
    parameters: list[float] = []
    boundary_total, boundary_values = [], []
    fixed_scores = np.zeros(len(terms))
    # By term: the cells of the fixed districts, and each cell's allowance.
    fixed_cells, allowances = [np.zeros((len(target.fixed_seats), 0))], [np.zeros(0)]
    for index, (name, term) in enumerate(terms.items()):
        width, address, cells, allowance = first_total[-1], 0, fixed_cells[0], allowances[0]
        if isinstance(term, RegionTerm):
            area = term.area if isinstance(term, DistrictTerm) else None
            for total in [*term.totals(), *([area] if area else [])]:
                by_owner, by_edge = _contributions(place, total)
                if by_edge is not None:
                    boundary_total.append(width)
                    boundary_values.append(by_edge[place.edge])
                blocks.append(by_owner)
                width += by_owner.shape[1]
            own = _district_sizes(place) if isinstance(term, CountyTerm) else [*term.parameters()]
            parameters += own
            address = (custom.get(name) or compile_score(type(term).score)).address
            if area:
                address = limit_to_area(address, area.at_least).address
            fixed_totals = sparse.hstack(blocks).tocsr()[nodes:, first_total[-1] :].toarray()
            scores = [
                _fixed_score(term, area, custom.get(name), own, totals, seats)
                for totals, seats in zip(fixed_totals, target.fixed_seats.tolist(), strict=True)
            ]
            fixed_scores[index] = sum(scores)
            if term.joining in (Joining.HIGHEST, Joining.RANGE):
                cells = np.reshape(scores, (-1, 1))
            elif term.joining is not Joining.SUM:
                cells = fixed_totals[:, : fixed_totals.shape[1] // 2]
            allowance = np.zeros(cells.shape[1])
            if isinstance(term, CountyTerm):
                allowance = _allowances(place, term, blocks[-1].sum(axis=0)[:-1:2])
        fixed_cells.append(cells)
        allowances.append(allowance)
        functions.append(address)
        first_total.append(width)
        first_parameter.append(len(parameters))
    first_cell = np.cumsum([len(each) for each in allowances])
    return {
        "joint": joint_scores.JointTerms(
            joining=[getattr(joint_scores, term.joining.name) for term in terms.values()],
            first_cell=first_cell,
            width=first_cell[-1],
            allowance=np.concatenate(allowances),
            fixed=len(target.fixed_seats),
            fixed_rows=np.hstack(fixed_cells),
        ),
        "function": functions,
        "first_total": first_total,
        "first_parameter": first_parameter,
        "parameters": parameters,
        **_value_tables(sparse.hstack(blocks).tocsr()[:nodes]),
        "boundary_total": boundary_total,
        "boundary_values": boundary_values,
    }, fixed_scores


def _district_sizes(place: Placement) -> list[float]:
    """The fewest and the most people of one label that a district wholly inside it can have."""
    balance, part = place.target.balance, place.part
    if balance.population.min() < 0:  # A district can then have more of a label than it has in all.
        return [0.0, math.inf]
    return [balance.lower[part.min_seats], balance.upper[min(part.max_seats, part.seats)]]


def _allowances(place: Placement, term: CountyTerm, people: Floats) -> Floats:
    target, part = place.target, place.part
    largest = max(1, int(target.balance.upper[min(part.max_seats, target.seats)]))
    ideal = Fraction(int(target.balance.population.sum()) * part.min_seats, target.seats)
    return np.array([term.allowance(int(each), largest, ideal) for each in people], float)


def _value_tables(values: sparse.csr_array) -> dict[str, Any]:
    """The fields of Terms that hold what each node adds to each total."""
    nodes, totals = values.shape
    is_full = np.bincount(values.indices, minlength=totals) == nodes
    first_equal, row_start = np.arange(totals), np.full(totals, NONE)
    # Of each distinct row: its first total, and its start.
    rows: dict[bytes, tuple[int, int]] = {}
    for total in np.flatnonzero(is_full).tolist():
        row = np.pad(np.cumsum(values[:, [total]].toarray(), dtype=float), (1, 0)).tobytes()
        start = len(rows) * (nodes + 1)
        first_equal[total], row_start[total] = rows.setdefault(row, (total, start))
    entries = values.tocoo()
    others = ~is_full[entries.col]
    return {
        "first_equal": first_equal,
        "row_start": row_start,
        "rows": np.frombuffer(b"".join(rows)),
        "first_value": offsets(entries.row[others], nodes),
        "value_total": entries.col[others],
        "values": entries.data[others],
    }


def _fixed_score(
    term: RegionTerm,
    area: Area | None,
    custom: CustomFunction | None,
    parameters: list[float],
    totals: Any,
    seats: int,
) -> float:
    """The term may leave its cells in `totals`."""
    if area:
        totals, (residents, people) = totals[:-2], totals[-2:]
        if not share_counted(residents, people, area.at_least, 1):
            return 0.0
    if custom:
        return custom.score(seats, totals)
    return float(term.score(totals, parameters, seats, 1))


def _contributions(place: Placement, total: Total | Area) -> tuple[sparse.csr_array, Floats | None]:
    """What each owner adds to a total and, if its boundary counts too, what each edge does.

    An area has two totals: the people who live in it, and all the people.
    """
    target, map, owner = place.target, place.target.map, place.owner
    units = np.flatnonzero(owner >= 0)
    population = target.balance.population
    by_edge = None
    column = np.zeros(len(units), int)
    if isinstance(total, Overlaps):
        district = np.unique(map.plan(total.plan)[0][units], return_inverse=True)[1]
        share = population[units] / population[units].sum()
        whole = np.bincount(district, share)[district]
        values = np.concatenate([share, share * np.log(np.where(whole > 0, whole, 1))])
        units, column = np.tile(units, 2), np.concatenate([2 * district, 2 * district + 1])
    elif isinstance(total, ByLabel):
        codes = map.labels(total.column)[0]
        named = units[codes[units] >= 0]
        seen, label = np.unique(codes[named], return_inverse=True)
        values = np.concatenate([population[named], np.ones(len(named) + len(units))])
        column = np.concatenate([2 * label, 2 * label + 1, column + 2 * len(seen)])
        units = np.concatenate([named, named, units])
    elif isinstance(total, Incumbents):
        values = count_incumbents(total.source, map)[units]
    elif isinstance(total, Area):
        residents = population * map.select(total)
        values = np.concatenate([residents[units], population[units]]).astype(float)
        units, column = np.tile(units, 2), np.concatenate([column, column + 1])
    elif total is Measure.POPULATION:
        values = population[units] / (population.sum() / target.seats)
    elif total is Measure.AREA:
        values = map.numbers("area")[units]
    elif total is Measure.PERIMETER:
        by_edge = np.asarray(map.shared_perim, float)
        values = (map.numbers("boundary_perim") + _outer_boundary(place, by_edge))[units]
    elif total is Measure.BOUNDARY_EDGES:
        by_edge = (owner[map.edges] >= 0).all(axis=1).astype(float)
        values = _outer_boundary(place, by_edge)[units]
    else:
        values = map.numbers(total)[units]
    shape = (owner.max() + 1, column.max() + 1)
    return sparse.csr_array((values, (owner[units], column)), shape=shape), by_edge


def _outer_boundary(place: Placement, by_edge: Floats) -> Floats:
    """By unit: the sum over its edges that are cut in every plan, and so are not in the graph."""
    edges = place.target.map.edges
    owners = place.owner[edges]
    always_cut = owners[:, 0] != owners[:, 1]
    always_cut[place.edge] = False
    return np.bincount(edges.ravel(), np.repeat(by_edge * always_cut, 2), len(place.node)).astype(
        float
    )


def _split_tables(place: Placement, terms: Sequence[Term]) -> tuple[dict[str, Any], Floats]:
    """The fields of Terms for split terms, and what each scores on the fixed districts."""
    fields: dict[str, list[Any]] = {
        name: [np.zeros(0, int)]
        for name in ("slot_term", "slot_table", "fixed_touches", "tables", "slot", "node", "mark")
    }
    pairs = [np.zeros((0, 2), int)]
    fixed_scores = np.zeros(len(terms))
    additive = np.zeros(len(terms), bool)
    slots = atoms = table_size = 0
    for index, term in _split_terms(terms):
        labels, names = place.target.map.labels(term.by)
        joined = _same_label_edges(place, labels)
        fixed_touches = _fixed_touches(place, labels, len(names), joined, term.counts_pieces())
        most_touches = int(np.bincount(labels + 1, minlength=2)[1:].max())
        # Regions are removed before others are added, so touches stay within the table.
        table = np.array([term.score(touches) for touches in range(most_touches + 1)])
        fixed_scores[index] = table[fixed_touches].sum()

        units = np.flatnonzero((place.node >= 0) & (labels >= 0))
        additive[index] = np.array_equal(table[1:], np.arange(most_touches)) and table[0] == 0
        if additive[index]:
            # Regions count every touch, so each first touch that is still to come is taken off.
            fixed_scores[index] -= np.count_nonzero(fixed_touches[np.unique(labels[units])] == 0)
        atom = np.full(len(labels), -1)
        atom[units] = atoms + np.arange(len(units))
        if term.counts_pieces():
            pairs.append(atom[joined][(atom[joined] >= 0).all(axis=1)])
            fields["mark"].append(atom[units])
        else:
            _, first, slot = np.unique(labels[units], return_index=True, return_inverse=True)
            fields["mark"].append(atoms + first[slot])
        fields["slot_term"].append(np.full(len(names), index))
        fields["slot_table"].append(np.full(len(names), table_size))
        fields["fixed_touches"].append(fixed_touches)
        fields["tables"].append(table)
        fields["slot"].append(slots + labels[units])
        fields["node"].append(place.node[units])
        slots, atoms, table_size = slots + len(names), atoms + len(units), table_size + len(table)

    tables = {name: np.concatenate(blocks) for name, blocks in fields.items()}
    node, slot, mark = tables.pop("node"), tables.pop("slot"), tables.pop("mark")
    order = np.argsort(node, kind="stable")
    renumbered = np.argsort(order)
    arcs = renumbered[np.concatenate([*pairs, *(block[:, ::-1] for block in pairs)])]
    marks = sparse.csr_array((np.ones(atoms), (node, mark)), shape=(place.nodes, max(atoms, 1)))
    unlike = np.append(np.unique((marks[1:] != marks[:-1]).nonzero()[0]) + 1, place.nodes)
    return {
        **tables,
        "additive": additive,
        "any_coupled": not additive[tables["slot_term"]].all(),
        "first_atom": offsets(node, place.nodes),
        "next_unlike": unlike[np.searchsorted(unlike, np.arange(place.nodes), side="right")],
        "atom_slot": slot[order],
        "atom_node": node[order],
        "atom_mark": renumbered[mark[order]],
        "first_neighbour": offsets(arcs[:, 0], atoms),
        "neighbours": arcs[np.argsort(arcs[:, 0], kind="stable"), 1],
    }, fixed_scores


def _split_terms(terms: Sequence[Term]) -> Iterator[tuple[int, SplitTerm]]:
    return ((index, term) for index, term in enumerate(terms) if isinstance(term, SplitTerm))


def _same_label_edges(place: Placement, labels: Ints) -> Ints:
    edges = place.target.map.edges
    joined: Ints = edges[labels[edges[:, 0]] == labels[edges[:, 1]]]
    return joined


def _fixed_touches(place: Placement, labels: Ints, count: int, joined: Ints, pieces: bool) -> Ints:
    """By label: the fixed districts that touch it, or the connected pieces that they have in it."""
    touching = fixed = place.target.fixed
    if pieces:
        touching = connected_pieces(len(labels), joined, fixed)
    touches = np.column_stack([labels, touching])[(fixed > 0) & (labels >= 0)]
    return np.bincount(np.unique(touches, axis=0)[:, 0], minlength=count)
