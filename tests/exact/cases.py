"""Small targets built from arrays, on an irregular graph with unequal populations."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from gsmc_cli.maps.model import Map
from gsmc_cli.spec.terms import AnyTerm
from gsmc_cli.target.model import Balance, Part, Target

# A 3×3 grid with two diagonals.
EDGES = [
    (0, 1), (0, 3), (0, 4), (1, 2), (1, 4), (2, 5), (3, 4),
    (3, 6), (4, 5), (4, 7), (5, 7), (5, 8), (6, 7), (7, 8),
]  # fmt: skip
UNITS = {
    "pop": [7, 3, 5, 4, 9, 2, 6, 0, 8],
    "vap": [5, 2, 4, 0, 8, 2, 5, 0, 6],
    "bvap": [4, 0, 1, 0, 2, 2, 1, 0, 3],
    "dem": [3, 0, 0, 1, 5, 1, 0, 0, 2],
    "rep": [1, 2, 0, 2, 1, 0, 4, 0, 3],
    "incumbents": [1, 1, 0, 0, 1, 0, 1, 0, 1],
    "area": [1.0, 0.7, 1.3, 0.9, 2.0, 0.6, 1.1, 0.8, 1.2],
    "boundary_perim": [2.0, 1.1, 2.3, 0.9, 0.0, 1.2, 2.1, 0.7, 1.9],
    # Label `a` is in two pieces, and one unit has none.
    "town": ["a", "b", "b", "c", "b", None, "c", "b", "a"],
    "old": ["x", "x", "y", "x", "y", "y", "z", "z", "z"],
}
STATE = [0, 0, 0, 0, 0, 0, 1, 1, 1]
COUNTY = [0, 0, 1, 0, 0, 1, 2, 2, 2]
MUNI = [0, 0, 1, 2, 2, 1, 3, 4, 4]

GROUP = {"count": "bvap", "total": "vap"}
TERMS = [
    {"type": "splits", "by": "town"},
    {"type": "multisplits", "by": "town"},
    {"type": "total_splits", "by": "town"},
    {"type": "total_splits", "by": "town", "pieces": True},
    {"type": "cut_edges"},
    {"type": "polsby_popper"},
    {"type": "population_deviation"},
    {"type": "group_hinge", **GROUP, "targets": [0.6, 0.4]},
    {"type": "group_inverse_hinge", **GROUP, "targets": [0.6, 0.4]},
    {"type": "group_power", **GROUP, "targets": [0.2, 0.55], "power": 1.5},
    {
        "type": "group_districts",
        "shares": [{**GROUP, "at_least": 0.4}, {"count": "dem", "total": "pop", "at_least": 0.2}],
    },
    {"type": "competitiveness", "votes": ["dem", "rep"]},
    {"type": "incumbency", "count": "incumbents"},
    {"type": "status_quo", "plan": "old"},
    {"type": "districts_of_size", "size": 2},
    {"type": "most_districts", "by": "town"},
    {"type": "excess_splits", "by": "town"},
    {"type": "whole_districts", "by": "old"},
    {"type": "population_range"},
    {"type": "core_retention", "plan": "old"},
    {"type": "seats_won", "votes": ["dem", "rep"]},
    {"type": "polsby_popper", "worst": True},
    {"type": "custom", "function": "mine.py:score", "columns": ["dem", "pop"]},
]


def custom_score(seats, totals):
    return math.sqrt(totals[0]) / seats + 0.01 * totals[1]


def irregular_map():
    units = pd.DataFrame({"id": list("ABCDEFGHI"), **UNITS})
    return Map(units, np.array(EDGES), np.linspace(0.4, 1.7, len(EDGES)))


def part(districts, seats=None, sizes=(1, 1), hierarchy=(), terms=(), units=range(9), name=""):
    units = np.array(units)
    levels = np.array([np.array(level)[units] for level in hierarchy], dtype=int)
    parse = TypeAdapter(AnyTerm).validate_python
    return Part(
        name,
        units,
        districts,
        seats or districts,
        *sizes,
        levels.reshape(len(hierarchy), len(units)),
        tuple(f"level{i}" for i in range(len(hierarchy))),
        {f"{name}term{i}": parse(term) for i, term in enumerate(terms)},
    )


def target(*parts, map=None, tolerance="0.6", rho=1.0, groups=None, fixed=None, fixed_seats=()):
    map = map or irregular_map()
    population = np.array(map.units["pop"], dtype=np.int64)
    seats = sum(fixed_seats) + sum(part.seats for part in parts)
    ideal = Fraction(int(population.sum()), seats)
    low, high = ideal * (1 - Fraction(tolerance)), ideal * (1 + Fraction(tolerance))
    lower = np.array([math.ceil(low * size) for size in range(seats + 1)])
    upper = np.array([math.floor(high * size) for size in range(seats + 1)])
    return Target(
        map,
        Balance(population, 1, (low, high), lower, upper),
        rho,
        parts,
        np.arange(len(map)) if groups is None else np.array(groups),
        np.zeros(len(map), int) if fixed is None else np.array(fixed),
        np.array(fixed_seats, dtype=int),
        {
            column: custom_score
            for part in parts
            for column, term in part.terms.items()
            if term.type == "custom"
        },
    )
