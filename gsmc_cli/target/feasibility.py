"""Arithmetic that shows, before any sampling, that no plan can exist."""

from fractions import Fraction

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.findings import Findings
from gsmc_cli.spec.term_kinds import LIMIT_SLACK, AdministrativeTerm, Joining, SplitTerm
from gsmc_cli.spec.terms import SeatsWon
from gsmc_cli.target.allotments import allotments
from gsmc_cli.target.balance import allowed_range, people
from gsmc_cli.target.bottlenecks import check_bottlenecks
from gsmc_cli.target.model import Part, Target
from gsmc_cli.text import amount, counted, listing

_WIDEN = "Widen `tolerance` or `bounds` under population"


def check_feasible(target: Target, findings: Findings) -> None:
    for part in target.parts:
        if not part.districts * part.min_seats <= part.seats <= part.districts * part.max_seats:
            continue
        subject = f"the part {part.name}" if len(target.parts) > 1 else "the map"
        if len(target.fixed_seats):
            subject = "what the fixed districts leave"
            with findings.catching("fixed"):
                allotments(target, part)
        _check_heavy_units(target, part, findings)
        if target.parent is not None:
            with findings.catching("nested_in.plan"):
                allotments(target, part)
                check_bottlenecks(target)
        vertices = int(np.count_nonzero(np.bincount(target.groups[part.units])))
        if vertices < part.districts:
            merged = ", counting merged units as one" if vertices < len(part.units) else ""
            findings.error(
                f"{subject} has {counted(vertices, 'unit')}{merged}, too few for "
                f"{part.districts:,} districts. Lower `districts`, or use smaller units."
            )
        _check_total(target, part, subject, findings)
        _check_limits(target, part, findings)


def _sizes(part: Part) -> range:
    """The seats that one district can have, given that the others take the rest."""
    others = part.districts - 1
    return range(
        max(part.min_seats, part.seats - others * part.max_seats),
        min(part.max_seats, part.seats - others * part.min_seats) + 1,
    )


def _check_total(target: Target, part: Part, subject: str, findings: Findings) -> None:
    balance = target.balance
    population = balance.population[part.units]
    total = int(population.sum())
    start = (
        f"{subject} has {people(balance, total)} people for {counted(part.seats, 'seat')}, or "
        f"{people(balance, total / part.seats)} a seat"
    )
    if not balance.lower[part.seats] <= total <= balance.upper[part.seats]:
        findings.error(
            f"{start}, but a seat must have {allowed_range(balance, 1)}. {_WIDEN}, or change the "
            "number of seats."
        )
        return
    # Every district's population is a multiple of this.
    step = int(np.gcd.reduce(population)) or 1
    ranges = {
        seats: (
            -(-int(balance.lower[seats]) // step) * step,
            int(balance.upper[seats]) // step * step,
        )
        for seats in _sizes(part)
    }
    usable = {seats: ends for seats, ends in ranges.items() if ends[0] <= ends[1]}
    kind = "whole number" if step == balance.scale else f"multiple of {people(balance, step)}"
    if not usable:
        seats = min(ranges)
        findings.error(
            f"{start}. A district of {counted(seats, 'seat')} must have "
            f"{allowed_range(balance, seats)}, but its units can only add up to a {kind}. {_WIDEN}."
        )
        return
    least = min(Fraction(ends[0], seats) for seats, ends in usable.items()) * part.seats
    most = max(Fraction(ends[1], seats) for seats, ends in usable.items()) * part.seats
    if not least <= total <= most:
        findings.error(
            f"{start}. A seat must have {allowed_range(balance, 1)} and a district a {kind}, so "
            f"together they hold from {amount(least / balance.scale)} to "
            f"{amount(most / balance.scale)}. {_WIDEN}."
        )


def _totals(target: Target, rows: Ints, codes: Ints) -> Ints:
    """The scaled population of each code, over the units in `rows` that have one."""
    rows = rows[codes[rows] >= 0]
    return np.bincount(codes[rows], target.balance.population[rows]).astype(np.int64)


def _check_heavy_units(target: Target, part: Part, findings: Findings) -> None:
    balance, seats = target.balance, _sizes(part)[-1]
    totals = _totals(target, part.units, target.groups)
    heavy = np.flatnonzero(totals > balance.upper[seats])
    if not len(heavy):
        return
    cases = [
        f"{' + '.join(target.map.ids_of(np.flatnonzero(target.groups == group)[:10]))} "
        f"({people(balance, totals[group])} people)"
        for group in heavy[:10]
    ]
    findings.error(
        f"a district may have at most {amount(seats * balance.per_seat[1])} people, which is too "
        f"few to hold {counted(len(heavy), 'unit')}: {listing(cases + [''] * (len(heavy) - 10))}. "
        f"{_WIDEN}, lower `districts`, or use smaller units."
    )


def _check_limits(target: Target, part: Part, findings: Findings) -> None:
    """Hard terms whose limits lie outside what the score can be."""
    largest = max(int(target.balance.upper[_sizes(part)[-1]]), 1)
    districts = part.districts + len(target.fixed_seats)
    for column, term in part.terms.items():
        times = districts if term.joining is Joining.SUM else 1
        seats = int(target.fixed_seats.max(initial=part.max_seats))
        least, most, why = times * term.lowest, times * term.highest_with(seats), ""
        if isinstance(term, SeatsWon):
            most = min(most, part.seats + int(target.fixed_seats.sum()))
        if isinstance(term, AdministrativeTerm) and target.map.has_column(term.by):
            totals = _totals(target, part.units, target.map.labels(term.by)[0])
            touches = -(-totals[totals > largest] // largest)
            if isinstance(term, SplitTerm):
                least = sum(term.score(int(count)) for count in touches)
            elif term.joining is Joining.MOST:
                least = touches.max(initial=0)
            why = f", since one district cannot hold {len(touches):,} of the `{term.by}` units"
        if term.max is not None and term.max + LIMIT_SLACK < least:
            findings.error(
                f"{column}: `max` is {term.max:g}, but every plan scores at least {least:g}"
                f"{why if least else ''}. Raise `max`."
            )
        if term.min is not None and term.min - LIMIT_SLACK > most:
            findings.error(
                f"{column}: `min` is {term.min:g}, but no plan scores more than {most:g}. "
                "Lower `min`."
            )
