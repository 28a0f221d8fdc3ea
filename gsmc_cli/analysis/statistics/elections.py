"""The statistics of a two-party election. Votes and shares have shape (plans, districts).

Shares and seats are the first party's. The measures of bias are positive where they favour the
second party. A district without votes has no share, and is won by nobody.
"""

from collections.abc import Callable, Iterator, Mapping

import numpy as np
from scipy.special import ndtr

from gsmc_cli.analysis.statistics.localities import Tally
from gsmc_cli.analysis.statistics.statistic import Scale, Statistic
from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.exact.scores import ratio
from gsmc_cli.spec.analysis_section import AVERAGE, Analysis
from gsmc_cli.spec.base import Columns
from gsmc_cli.spec.terms import SHARE_SLACK

# A district is competitive, responsiveness is measured, and the measures of symmetry are heeded,
# within this distance of an even vote.
CLOSE = 0.05
# For expected seats: the standard deviation of a district's share about the one that is counted.
SPREAD = 0.04
# These describe an even vote, wherever the election's own lies.
SYMMETRY = ("mean_median", "partisan_bias")
_TALLIED = ("seats_won", "expected_seats", "competitive_seats")


def measure(
    analysis: Analysis, totals: Mapping[Columns, Floats], seats: Ints, multi_member: bool
) -> Iterator[tuple[Statistic, Floats | Tally]]:
    """The statistics of each election, and then their means over the elections."""

    def named(name: str, election: str, values: Floats) -> tuple[Statistic, Floats | Tally]:
        statistic = define(analysis, name, election, multi_member)
        return statistic, Tally(values) if name in _TALLIED else values

    sums: dict[str, Floats] = {}
    for election, (first, second) in analysis.elections.items():
        shares = vote_shares(totals[first], totals[second])
        found: dict[str, Floats] = {
            "vote_share": shares,
            "expected_seats": expected_seats(shares, seats, analysis),
            "seats_won": seats_won(shares, seats, analysis),
        }
        if not multi_member:
            found |= {
                "win_chance": found["seats_won"],
                "competitive_seats": np.where(
                    np.abs(shares - 0.5) <= CLOSE + SHARE_SLACK, 1.0, 0.0
                ),
                "efficiency_gap": efficiency_gap(totals[first], totals[second]),
            }
            for each in (mean_median, partisan_bias, declination, responsiveness):
                found[each.__name__] = _over_districts_with_votes(each, shares)
        for name, values in found.items():
            sums[name] = sums.get(name, 0.0) + values
            # In one election, whether a district is won only repeats its vote share.
            if name != "win_chance":
                yield named(name, election, values)
    for name, values in sums.items() if analysis.has_average else ():
        yield named(name, AVERAGE, values / len(analysis.elections))


def _over_districts_with_votes(measure: Callable[[Floats], Floats], shares: Floats) -> Floats:
    found, voted = measure(shares), ~np.isnan(shares)
    for plan in np.flatnonzero(~voted.all(axis=1) & voted.any(axis=1)):
        found[plan] = measure(shares[[plan]][:, voted[plan]])[0]
    return found


def define(analysis: Analysis, name: str, election: str, multi_member: bool = False) -> Statistic:
    """A measure of an election, or of the average, in the words that the spec gives for them."""
    first, second = analysis.party_names(election)
    averaged = election not in analysis.elections
    if analysis.parties:
        # A party's name may be an adjective, such as Democratic, while a column's name is a noun.
        ours, theirs = f"the {first} side", f"the {second} side"
        share = f"{first} share of the two-party vote"
        votes_title, seats_title = f"{first} vote share", f"{first} seats"
        expected_title = f"Expected {first} seats"
    else:
        ours, theirs = first, second
        share = f"{ours} / ({ours} + {theirs})"
        share = f"two-party share for {ours}" if averaged else share
        votes_title, seats_title = f"Vote share of {ours}", f"Seats won by {ours}"
        expected_title = f"Expected seats for {ours}"
    shared = multi_member and analysis.seat_rule == "dhondt"
    rule = "by D'Hondt's rule" if shared else "with a majority"
    wording: dict[str, tuple[str, Scale, str]] = {
        "vote_share": (
            votes_title,
            "share",
            f"A district's {share}, which is undefined where it has no votes.",
        ),
        "win_chance": (
            f"Elections won by {ours}",
            "share",
            f"1 if {ours} wins the district with a majority, and otherwise 0.",
        ),
        "expected_seats": (
            expected_title,
            "number",
            f"The sum over seats of the chance that {ours} wins each {rule}, if a district's share "
            f"varies about the one counted along a normal curve with a standard deviation of "
            f"{100 * SPREAD:g} points. More favours {ours}, fewer {theirs}.",
        ),
        "seats_won": (
            seats_title,
            "count",
            f"Seats that {ours} wins {rule}, not counting ties. More favours {ours}, fewer "
            f"{theirs}.",
        ),
        "competitive_seats": (
            "Competitive seats",
            "count",
            "Districts with a two-party share from 45% to 55%.",
        ),
        "efficiency_gap": (
            "Efficiency gap",
            "share",
            f"The wasted votes of {ours} less those of {theirs}, as a share of all their votes.",
        ),
        "mean_median": (
            "Mean-median difference",
            "share",
            f"The mean district's share for {ours} less the median district's.",
        ),
        "partisan_bias": (
            "Partisan bias",
            "share",
            f"A half less the share of seats that {ours} would win if a uniform swing brought its "
            "mean district share to a half.",
        ),
        "declination": (
            "Declination",
            "number",
            f"How much more steeply the ranked vote shares rise among the districts that {ours} "
            "wins than among those that it loses, in right angles.",
        ),
        "responsiveness": (
            "Responsiveness",
            "number",
            "The points of seat share that a party gains for each point of the vote, as a uniform "
            "swing takes its mean district share from 45% to 55%. It is 1 where seats follow votes "
            "in proportion, and 0 where no seat changes hands.",
        ),
        "ranked_deviation": (
            "Ranked vote-share deviation",
            "share",
            "How far the districts' vote shares, in rank order, lie from the ensemble's mean at "
            "each rank, as a root mean square. Higher is less typical, and favours neither party.",
        ),
    }
    title, scale, text = wording[name]
    favours = (first, second) if name in ("seats_won", "expected_seats") else None
    if name in ("efficiency_gap", "mean_median", "partisan_bias", "declination"):
        text += f" Positive favours {theirs}, negative {ours}."
        favours = (second, first)
    subject = analysis.label(election)
    if averaged:
        count = len(analysis.elections)
        text += f" It is averaged over the {count} elections."
        scale = "number" if scale == "count" else scale
        subject = analysis.labels.get(AVERAGE, f"average of {count} elections")
    return Statistic(
        f"{name}_{election}",
        f"{title} ({subject})",
        "elections",
        scale,
        text,
        favours,
        measure=name,
        subject=election,
    )


def vote_shares(first: Floats, second: Floats) -> Floats:
    return np.where(first + second > 0, ratio(first, first + second), np.nan)


def seats_won(shares: Floats, seats: Ints, analysis: Analysis) -> Floats:
    """In each district. A tied seat is not won."""
    return _seats(lambda needed: shares - needed > SHARE_SLACK, seats, analysis)


def expected_seats(shares: Floats, seats: Ints, analysis: Analysis) -> Floats:
    """In each district: Σ over its seats of Φ((share − the share that wins the seat) / SPREAD)."""
    return _seats(lambda needed: np.nan_to_num(ndtr((shares - needed) / SPREAD)), seats, analysis)


def _seats(
    wins: Callable[[Floats | float], Floats | Bools], seats: Ints, analysis: Analysis
) -> Floats:
    """By D'Hondt's rule for two parties, the k-th seat needs k / (seats + 1) of the vote."""
    most = int(seats.max(initial=1))
    if most == 1 or analysis.seat_rule == "winner_takes_all":
        return np.asarray(1.0 * seats * wins(0.5))
    return np.asarray(sum(1.0 * (k <= seats) * wins(k / (seats + 1)) for k in range(1, most + 1)))


def efficiency_gap(first: Floats, second: Floats) -> Floats:
    """A loser wastes every vote, and a winner those above half. In a tie both waste the same."""
    votes = first + second
    lead = _lead(vote_shares(first, second), 0.5)
    return ratio((first - second - lead * votes / 2).sum(axis=1), votes.sum(axis=1))


def mean_median(shares: Floats) -> Floats:
    return np.asarray(shares.mean(axis=1) - np.median(shares, axis=1))


def partisan_bias(shares: Floats) -> Floats:
    """After the swing, a district is won if it was above the mean. A tied seat counts half."""
    return np.asarray(-_lead(shares, shares.mean(axis=1, keepdims=True)).mean(axis=1) / 2)


def declination(shares: Floats) -> Floats:
    """Warrington's measure, which is NaN where a party wins no district.

    With the shares ranked along a unit line, each party's districts make an angle with the level
    of a half: its tangent is their mean margin over their share of the seats. A tied seat counts
    half for each party.
    """
    angles = []
    for side in (1, -1):
        won = ((1 + side * _lead(shares, 0.5)) / 2).mean(axis=1)
        margins = np.maximum(side * (2 * shares - 1), 0).mean(axis=1)
        angles.append(np.where(won > 0, np.arctan2(margins, won**2), np.nan))
    return np.asarray((angles[0] - angles[1]) * 2 / np.pi)


def responsiveness(shares: Floats) -> Floats:
    """The swing turns the districts near the mean. A seat tied at either end counts half."""
    mean = shares.mean(axis=1, keepdims=True)
    turned = (_lead(shares, mean - CLOSE) - _lead(shares, mean + CLOSE)) / 2
    return np.asarray(turned.mean(axis=1) / (2 * CLOSE))


def _lead(shares: Floats, level: Floats | float) -> Floats:
    """1 above the level, −1 below it, 0 on it."""
    return np.where(np.abs(shares - level) > SHARE_SLACK, np.sign(shares - level), 0.0)
