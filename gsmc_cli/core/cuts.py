"""The balanced ways to cut a region, which depend on a tree only through the population cut off.

A cut is an edge together with the seats and districts given to each side. Its *mass* is
ψ₁ψ₂·g, and b is the summed mass of a tree's balanced cuts. With neither look-ahead nor the
deviation rule, b is the paper's |ok(T)|. A cut is chosen with probability p_cut = mass / b.
"""

import math

from gsmc_cli.core.buffers import Bytes, Indices, Longs
from gsmc_cli.core.compiling import kernel
from gsmc_cli.core.rules import Rules, log_look_ahead, log_preference
from gsmc_cli.core.streams import Stream, uniform
from gsmc_cli.core.structs import Struct


class Cuts(Struct):
    rules: Rules
    # Of the region being cut.
    population: int
    seats: int
    districts: int
    # An option is the seats and districts of the side cut off, and the populations that it may then
    # have. Both ends rise from one option to the next, and `least` and `most` bound them all.
    options: int
    side_seats: Indices
    side_districts: Indices
    lowest: Longs
    highest: Longs
    least: int
    most: int


class Choice(Struct):
    """The cuts that have been offered, and the one of them that is chosen so far."""

    stream: Stream
    # Their summed mass, and whether one is to be chosen or they are only counted.
    mass: float
    is_choosing: bool
    # The cluster that is cut, the option and the people of side 1, and the side of the root.
    cluster: int
    option: int
    population: int
    root_side: int
    # The vertex whose exit is removed, and that arc, which leaves side 1 in a single cut.
    vertex: int
    arc: int
    # Of a double cut: the other such vertex or NONE, and the arc added. Otherwise both are NONE.
    second_vertex: int
    added: int
    # The side of each child of the cluster, and of what hangs from a finest piece.
    # Then, as bits by word, the side of every node.
    side: Bytes
    sides: Longs


def new_cuts(rules: Rules) -> Cuts:
    seat_choices = min(len(rules.lower), rules.districts * (rules.max_seats - rules.min_seats) + 1)
    by_option = ("side_seats", "side_districts", "lowest", "highest")
    return Cuts(rules=rules, **dict.fromkeys(by_option, rules.districts * seat_choices))


@kernel
def list_options(cuts: Cuts, population: int, seats: int, districts: int) -> None:
    """List what the splitting schedule allows a region of this size."""
    rules = cuts.rules
    cuts.population, cuts.seats, cuts.districts = population, seats, districts
    count = 0
    for side_seats in range(rules.min_seats, seats - rules.min_seats + 1):
        rest = seats - side_seats
        lowest = max(rules.lower[side_seats], population - rules.upper[rest])
        highest = min(rules.upper[side_seats], population - rules.lower[rest])
        if lowest > highest:
            continue
        fewest = max(-(-side_seats // rules.max_seats), districts - rest // rules.min_seats)
        most = min(side_seats // rules.min_seats, districts + -rest // rules.max_seats)
        for side_districts in range(fewest, most + 1):
            if rules.district_only and 1 < side_districts < districts - 1:
                continue
            cuts.side_seats[count] = side_seats
            cuts.side_districts[count] = side_districts
            cuts.lowest[count] = lowest
            cuts.highest[count] = highest
            count += 1
    cuts.options = count
    cuts.least = cuts.lowest[0] if count else population + 1
    cuts.most = cuts.highest[count - 1] if count else -1


@kernel
def first_option(cuts: Cuts, population: int) -> int:
    """The first option that allows this population or more. It must be at most `cuts.most`."""
    option, count = 0, cuts.options
    while count > 1:
        half = count >> 1
        option += half * (cuts.highest[option + half - 1] < population)
        count -= half
    return option


@kernel
def any_balanced(cuts: Cuts, lowest: int, highest: int) -> bool:
    """Whether a cut could be balanced with some population in this range on one side."""
    return lowest <= cuts.most and cuts.lowest[first_option(cuts, lowest)] <= highest


@kernel
def shortfall(cuts: Cuts, population: int) -> float:
    """The people by which a side misses the nearest option."""
    if population > cuts.most:
        return float(population - cuts.most)
    option = first_option(cuts, population)
    gap = max(cuts.lowest[option] - population, 0)
    return float(min(gap, population - cuts.highest[option - 1]) if option else gap)


@kernel
def option_mass(cuts: Cuts, option: int, population: int) -> float:
    rules = cuts.rules
    seats, districts = cuts.side_seats[option], cuts.side_districts[option]
    rest, rest_seats = cuts.population - population, cuts.seats - seats
    log_mass = (
        log_look_ahead(rules, population, seats, districts)
        + log_look_ahead(rules, rest, rest_seats, cuts.districts - districts)
        + log_preference(rules, population, seats, rest, rest_seats)
    )
    return math.exp(log_mass) if log_mass != 0 else 1.0


@kernel
def edge_mass(cuts: Cuts, population: int) -> float:
    """Φ: the summed mass of the cuts at an edge that has this population on one side."""
    mass = 0.0
    if cuts.least <= population <= cuts.most:
        option = first_option(cuts, population)
        while option < cuts.options and cuts.lowest[option] <= population:
            mass += option_mass(cuts, option, population)
            option += 1
    return mass


@kernel
def is_chosen(choice: Choice, mass: float) -> bool:
    """Offer a cut. It replaces the choice with the chance that leaves every cut its p_cut."""
    choice.mass += mass
    return choice.is_choosing != 0 and uniform(choice.stream) * choice.mass < mass
