"""Sharing seats and districts among the connected pieces of a part."""

from itertools import islice

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.maps.pieces import connected_pieces, edges_within, members
from gsmc_cli.target.balance import allowed_range, people
from gsmc_cli.target.model import Balance, Part, Target
from gsmc_cli.text import counted

MAX_WAYS = 1000

# Seats and districts.
Share = tuple[int, int]


def allotments(target: Target, part: Part) -> tuple[Ints, Ints]:
    """The connected piece of each of `part.units`, and every balanced way to share the part out.

    The ways have shape (ways, pieces, 2), and hold each piece's seats and districts. A part in
    one piece has one way. With none, or more than `MAX_WAYS`, an InputError says so.
    """
    map, balance = target.map, target.balance
    pieces = connected_pieces(len(part.units), edges_within(len(map), target.links, part.units))
    rows = [part.units[places] for places in members(pieces)]
    populations = [int(balance.population[piece].sum()) for piece in rows]
    if len(rows) == 1:
        return pieces, np.array([[[part.seats, part.districts]]], dtype=np.int64)
    options = [_shares(population, part, balance) for population in populations]
    ways = _ways(options, (part.seats, part.districts))
    if 0 < len(ways) <= MAX_WAYS:
        return pieces, np.array(ways, dtype=np.int64)

    start = f"the fixed districts leave the rest of the map in {len(rows)} pieces"
    fewer, other = "Fix fewer districts, or narrow", "Fix other districts"
    if target.parent is not None:
        start = f"the parent plan divides the map into {len(rows)} connected pieces"
        fewer, other = "Narrow", "Check that its districts are contiguous, change `districts`"
    if ways:
        raise InputError(
            f"{start}, which can share its seats in over {MAX_WAYS:,} ways. {fewer} "
            "`sizes` or the population bounds."
        )
    worst_first = sorted(range(len(rows)), key=lambda piece: bool(options[piece]))
    lines = [
        f"  {people(balance, populations[piece])} people, which fits "
        f"{' or '.join(dict.fromkeys(str(s) for s, _ in options[piece])) or 'no number of'} "
        f"seat(s), in {map.name_units(rows[piece])}"
        for piece in worst_first[:10]
    ]
    raise InputError(
        f"{start}, which cannot share {counted(part.seats, 'seat')} in "
        f"{counted(part.districts, 'district')} at {allowed_range(balance, 1)} people a seat.\n"
        + "\n".join(lines)
        + f"\n{other}, or widen the population bounds."
    )


def _shares(population: int, part: Part, balance: Balance) -> list[Share]:
    """What a piece with this population could take."""
    fits = np.flatnonzero((balance.lower <= population) & (population <= balance.upper))
    return [
        (seats, districts)
        for seats in fits[(fits >= 1) & (fits <= part.seats)].tolist()
        for districts in range(
            -(-seats // part.max_seats), min(seats // part.min_seats, part.districts) + 1
        )
    ]


def _ways(options: list[list[Share]], total: Share) -> list[tuple[Share, ...]]:
    """The choices of one option a piece that add up to `total`, cut off just past `MAX_WAYS`."""
    # sums[i] holds what the first i pieces can add up to, so no partial way below is a dead end.
    sums = [{(0, 0)}]
    for shares in options[:-1]:
        added = {(s + seats, m + districts) for s, m in sums[-1] for seats, districts in shares}
        sums.append({(s, m) for s, m in added if s <= total[0] and m <= total[1]})
    partial: list[tuple[Share, tuple[Share, ...]]] = [(total, ())]
    for shares, possible in zip(reversed(options), reversed(sums), strict=True):
        longer = (
            (left, (share, *way))
            for (seats, districts), way in partial
            for share in shares
            if (left := (seats - share[0], districts - share[1])) in possible
        )
        partial = list(islice(longer, MAX_WAYS + 1))
    return sorted(way for _, way in partial)


def shares_seats_in_several_ways(target: Target) -> bool:
    """No move of a chain passes from one such way to another."""
    return any(len(allotments(target, part)[1]) > 1 for part in target.parts)
