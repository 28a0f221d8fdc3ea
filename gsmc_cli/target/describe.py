"""The target in plain words."""

import math
from contextlib import suppress
from fractions import Fraction

import numpy as np

from gsmc_cli.errors import InputError
from gsmc_cli.maps.homes import count_incumbents
from gsmc_cli.maps.pieces import count_distinct
from gsmc_cli.spec.base import Derivation, column_names, plan_name
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.term_kinds import Term
from gsmc_cli.spec.terms import Incumbency
from gsmc_cli.target.balance import people
from gsmc_cli.target.model import Part, Target
from gsmc_cli.text import amount, counted, listing

_MOST_SIZES_SHOWN = 6


def describe_target(spec: Spec, target: Target) -> list[str]:
    """Sentences that say which plans are allowed, and which are favoured."""
    balance = target.balance
    lines = [
        f"The map has {counted(len(target.map), 'unit')}, "
        f"{counted(len(target.map.edges), 'pair')} of neighbours and "
        f"{people(balance, int(balance.population.sum()))} people "
        f"({' + '.join(column_names(spec.population.column))}).",
        *_preparation(spec, target),
        f"A plan has {counted(target.districts, 'contiguous district')}"
        + (f" with {target.seats:,} seats in all." if target.seats != target.districts else "."),
        *_bounds(spec, target),
    ]
    if spec.fixed:
        plan = plan_name(spec.fixed.plan)
        lines.append(
            f"Every plan keeps {counted(len(target.fixed_seats), 'district')} of the plan {plan} "
            f"({listing(spec.fixed.districts, 30)}), and draws the other "
            f"{target.parts[0].districts:,} anew."
        )
    lines += _nesting(spec)
    for part in target.parts:
        rules = _rules(part, target)
        if spec.parts:
            lines.append(
                f"The part {part.name} is drawn apart from the rest. It has "
                f"{counted(len(part.units), 'unit')}, "
                f"{people(balance, int(balance.population[part.units].sum()))} people, "
                f"{counted(part.districts, 'district')} and {counted(part.seats, 'seat')}."
            )
            rules = [f"In {part.name}, {rule[0].lower()}{rule[1:]}" for rule in rules]
        lines += rules
    for term in dict.fromkeys(term for _, term in spec.terms() if isinstance(term, Incumbency)):
        with suppress(InputError):  # `check` describes a target that has faults too
            found = count_incumbents(term.count, target.map).sum()
            lines.append(f"The term `incumbency` counts {amount(found)} incumbents on the map.")
    lines += [f"The setting {each.describe()}" for each in spec.tuned or ()]
    return [*lines, *_crossings(target), _compactness(target)]


def _preparation(spec: Spec, target: Target) -> list[str]:
    section = spec.map
    lines = ["Rows that share an id are one unit."] if section.dissolve else []
    lines += [
        f"In {column}, {' or '.join(labels)} is treated as blank."
        for column, labels in section.blank.items()
        if labels
    ]
    lines += [f"The column {name} is {_derived(how)}." for name, how in section.columns.items()]
    lines += [
        f"Units are {verb} where {chosen.column} is {listing(v or 'blank' for v in chosen.values)}."
        for verb, selections in (("used only", section.keep), ("left out", section.drop))
        for chosen in selections
    ]
    for verb, edges in (("added", section.add_edges), ("removed", section.remove_edges)):
        if not isinstance(edges, tuple):
            path = edges if isinstance(edges, str) else edges.file
            lines.append(f"The links in {path} are {verb}.")
        elif edges:
            lines.append(f"Links are {verb} between {listing(f'{a} and {b}' for a, b in edges)}.")
    if section.connect_islands:
        lines.append("Each island is linked to its nearest unit.")
    if merge := section.merge_by:
        each = "each connected piece of " if merge.pieces else ""
        cut = ", cut at the hierarchy's boundaries," if merge.pieces and spec.hierarchy else ""
        lines.append(f"The units of {each}each {merge.column} label{cut} are merged.")
    if cores := section.cores:
        cut = ", and is cut at the hierarchy's boundaries" if spec.hierarchy else ""
        lines.append(
            f"The core of each district of the plan {plan_name(cores.plan)} is its units that lie "
            f"more than {counted(cores.depth, 'step')} from any other district{cut}. Each "
            "connected piece of a core is merged."
        )
    if (groups := int(target.groups.max()) + 1) < len(target.map):
        lines.append(
            f"Some units are merged and always share a district, which leaves {groups:,} to assign."
        )
    if len(target.tied_edges) > len(target.map.edges):
        lines.append(
            "Some merged units do not touch. A district counts as contiguous if it would be with "
            "each merged group as one unit, so it may be in pieces on the ground."
        )
    if pseudo := section.pseudo_counties:
        lines.append(
            f"In {pseudo.name}, each {pseudo.county} with over {pseudo.above:g} times the mean "
            f"district's population is replaced by its {pseudo.municipality} units and a remainder."
        )
    return lines


def _nesting(spec: Spec) -> list[str]:
    if spec.nested_in is None:
        return []
    if plan := spec.nested_in.plan:
        lines = [f"Every district lies inside one district of the parent plan, {plan_name(plan)}."]
    else:
        lines = [
            f"Each plan has a parent, drawn by weight from the ensemble {spec.parent_ensemble}, "
            "and every district lies inside one district of that parent.",
            "A parent keeps the probability that it has in its own ensemble, however many ways "
            "there are to divide it. The rules here share that probability among the plans nested "
            "in it. A parent for which no such plan is found is left out.",
        ]
    if spec.hierarchy:
        lines.append("The hierarchy applies within each parent district, as if it were a map.")
    return lines


def _derived(how: Derivation) -> str:
    if how.sum:
        return " − ".join([" + ".join(how.sum), *how.minus])
    if how.join:
        return f"the labels of {' and '.join(how.join)} together"
    start, end = how.characters or (0, 0)
    return f"characters {start} to {end} of {how.source}" if start else f"a copy of {how.source}"


def _bounds(spec: Spec, target: Target) -> list[str]:
    balance = target.balance
    ideal = Fraction(int(balance.population.sum()), balance.scale * target.seats)
    # No district can have more people than the map.
    bounds = (min(bound, max(ideal * target.seats, 2 * ideal)) for bound in balance.per_seat)
    least, most = (float(100 * (bound / ideal - 1)) for bound in bounds)
    unit = "district" if target.seats == target.districts else "seat"
    if spec.population.tolerance is None:
        rule = f"the bounds lie {least:+.3g}% and {most:+.3g}% from that"
    elif spec.population.tolerance == "exact":
        rule = "each has that number, rounded down or up to a whole person"
    else:
        rule = f"each may differ from that by at most {most:g}%"
    lines = [f"The ideal is {amount(ideal)} people a {unit}, and {rule}."]
    sizes = sorted(
        {s for p in target.parts for s in range(p.min_seats, min(p.max_seats, p.seats) + 1)}
    )
    for seats in sizes if len(sizes) <= _MOST_SIZES_SHOWN else (sizes[0], sizes[-1]):
        ends = balance.lower[seats], min(balance.upper[seats], balance.population.sum())
        low, high = (people(balance, int(end)) for end in ends)
        size = "" if unit == "district" else f" of {counted(seats, 'seat')}"
        allowed = f"exactly {low}" if low == high else f"from {low} to {high}"
        lines.append(f"A district{size} has {allowed} people.")
    return lines


def _rules(part: Part, target: Target) -> list[str]:
    lines = []
    if part.max_seats > part.min_seats:
        lines.append(f"Each district has from {part.min_seats} to {part.max_seats} seats.")
    if part.hierarchy_columns:
        lines += _hierarchy(part, target)
    return lines + [line for term in part.terms.values() for line in _term(term)]


def _hierarchy(part: Part, target: Target) -> list[str]:
    map, most, lines = target.map, part.districts - 1, []
    is_nested = target.parent is not None or target.has_sampled_parent
    for column, pieces in zip(part.hierarchy_columns, part.hierarchy, strict=True):
        if not map.has_column(column):  # `check` describes a target that has faults too
            continue
        codes = map.labels(column)[0][part.units]
        labels, apart = (len(np.unique(each[codes >= 0])) for each in (codes, pieces))
        line = f"Districts follow {column} boundaries, making at most {counted(most, 'split')}"
        if is_nested:
            line = (
                f"Districts follow {column} boundaries: a parent district that holds k of them has "
                "at most k − 1 splits of its own pieces, beside those that the parent plan makes"
            )
        elif (count_distinct(target.groups[part.units], codes) > 1).any():
            line += (
                f" of their connected pieces. A merged group that lies across a {column} boundary "
                "is a piece by itself, so a count on the labels can be higher"
            )
        elif apart > labels:
            line += (
                f" of their connected pieces. The {counted(labels, f'{column} label')} "
                f"{'lies' if labels == 1 else 'lie'} in {apart:,} pieces, so a count on the labels "
                f"can reach {counted(most + apart - labels, 'split')}"
            )
        if (codes < 0).any():
            line += f". Connected units with no {column} count as a piece too"
        lines.append(f"{line}.")
    return [
        *lines,
        f"A piece is a connected set of units with the same {part.hierarchy_columns[0]}"
        + "".join(
            f", or with the same {column} within that" for column in part.hierarchy_columns[1:]
        )
        + ". One that touches three districts counts as two splits, and so on. Each district's "
        "part of a piece is connected, two districts share at most one piece of a level, and "
        "shared pieces never link districts in a ring. In exact terms, a plan is allowed only if "
        f"one spanning tree of {'each parent district' if is_nested else 'the map'} also spans "
        "every piece and every district by itself.",
    ]


def _term(term: Term) -> list[str]:
    lines = []
    if term.is_hard:
        ends = (("at least", term.min, term.min_plan), ("at most", term.max, term.max_plan))
        limits = " and ".join(
            f"{words} {end:.10g}" + (f" (taken from the plan {plan})" if plan else "")
            for words, end, plan in ends
            if end is not None
        )
        lines.append(f"A plan is allowed only if {term.describe()} is {limits}.")
    if term.strength:
        size = abs(term.strength)
        factor = f"{math.exp(size):,.4g}" if 0.001 <= size <= 9 else f"exp({size:g})"
        verb = "divides" if term.strength > 0 else "multiplies"
        lines.append(
            f"Each increase of 1 in {term.describe()} {verb} a plan's probability by {factor} "
            f"(strength {term.strength:g})."
        )
    return lines


def _crossings(target: Target) -> list[str]:
    weights = {column: weight for column, weight in target.crossing_weights.items() if weight < 1}
    if not (weights and target.is_weighted):
        return []
    lines, rules = [], []
    for column, weight in weights.items():
        codes = target.map.labels(column)[0]
        crossing = np.count_nonzero(np.not_equal(*codes[target.map.edges.T]))
        lines.append(
            f"Districts tend to follow {column} boundaries, but may cross any of them. The setting "
            f"for this is {weight:g}, where 1 would ignore them and less follows them more closely."
        )
        blank = " (a blank counts as one more label)" if (codes < 0).any() else ""
        rules.append(
            f"{weight:g} if it is among the {crossing:,} whose two units differ in {column}{blank}"
        )
    return [
        *lines,
        "Each spanning tree below counts as the product of its edges' weights. An edge has a "
        f"weight of 1, multiplied by {', and by '.join(rules)}.",
    ]


def _compactness(target: Target) -> str:
    rho = target.rho
    if rho == 0:
        return "Compactness plays no part (rho 0): other things equal, all plans are as likely."
    power = "" if rho == 1 else f", to the power {rho:g}"
    words = (
        f"Compact plans are favoured (rho {rho:g}): other things equal, a plan's probability is in "
        f"proportion to the product of its districts' numbers of spanning trees{power}."
    )
    if any(part.hierarchy_columns for part in target.parts):
        words += (
            " Only the trees that follow the hierarchy count: those that also span, by itself, the "
            "district's part of each piece."
        )
    if target.groups.max() + 1 < len(target.map):
        words += " Units that are merged count as one, which keeps each of their edges to others."
    return words
