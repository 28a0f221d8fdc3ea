"""The statistics of a two-party election. Votes and shares have shape (plans, districts).

Shares and seats are the first party's. The measures of bias are positive where they favour the
second party.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from gsmc_cli.analysis.results import Scale, Statistic
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.exact.scores import ratio
from gsmc_cli.spec.analysis_section import AVERAGE, Analysis
from gsmc_cli.spec.base import Columns
from gsmc_cli.spec.terms import SHARE_SLACK

# A district is competitive, and responsiveness is measured, within this distance of an even vote.
_CLOSE = 0.05


def measure(
    analysis: Analysis, totals: Mapping[Columns, Floats], seats: Ints, multi_member: bool
) -> Iterator[tuple[Statistic, Floats | Ints]]:
    """The statistics of each election, and then their means over the elections."""
    sums: dict[str, Floats] = {}
    for election, (first, second) in analysis.elections.items():
        found = _one_election(totals[first], totals[second], seats, multi_member)
        for name, values in found.items():
            sums[name] = sums.get(name, 0.0) + values.astype(np.float64)
            # In one election, whether a district is won only repeats its vote share.
            if name != "win_chance":
                yield define(analysis, name, election, multi_member), values
    for name, values in sums.items() if analysis.has_average else ():
        yield define(analysis, name, AVERAGE, multi_member), values / len(analysis.elections)


def _one_election(
    first: Floats, second: Floats, seats: Ints, multi_member: bool
) -> dict[str, Floats | Ints]:
    shares = vote_shares(first, second)
    found: dict[str, Floats | Ints] = {"vote_share": shares, "seats_won": seats_won(shares, seats)}
    if multi_member:
        return found
    return found | {
        "win_chance": np.maximum(_lead(shares, 0.5), 0),
        "competitive_seats": competitive_seats(shares),
        "efficiency_gap": efficiency_gap(first, second),
        "mean_median": mean_median(shares),
        "partisan_bias": partisan_bias(shares),
        "declination": declination(shares),
        "responsiveness": responsiveness(shares),
    }


def define(analysis: Analysis, name: str, election: str, multi_member: bool = False) -> Statistic:
    """A measure of an election, or of the average, in the words that the spec gives for them."""
    first, second = analysis.party_names(election)
    averaged = election not in analysis.elections
    if analysis.parties:
        # A party's name may be an adjective, such as Democratic, while a column's name is a noun.
        ours, theirs = f"the {first} side", f"the {second} side"
        share = f"{first} share of the two-party vote"
        votes_title, seats_title = f"{first} vote share", f"{first} seats"
    else:
        ours, theirs = first, second
        share = f"{ours} / ({ours} + {theirs})"
        share = f"two-party share for {ours}" if averaged else share
        votes_title, seats_title = f"Vote share of {ours}", f"Seats won by {ours}"
    rule = "by D'Hondt's rule" if multi_member else "with a majority"
    wording: dict[str, tuple[str, Scale, str]] = {
        "vote_share": (
            votes_title,
            "share",
            f"A district's {share}, or a half where it has no votes.",
        ),
        "win_chance": (
            f"Chance of a win for {ours}",
            "share",
            f"1 if {ours} wins the district with a majority, and otherwise 0.",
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
    favours = (first, second) if name == "seats_won" else None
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
    """A district without votes is a tie."""
    return np.where(first + second > 0, ratio(first, first + second), 0.5)


def seats_won(shares: Floats, seats: Ints) -> Floats:
    """One seat for each 1 / (seats + 1) of the vote that is exceeded.

    That is D'Hondt's rule for two parties, and a majority for one seat. A tied seat is not won.
    """
    quotas = np.ceil((shares - SHARE_SLACK) * (seats + 1)) - 1
    return np.asarray(np.clip(quotas, 0, seats).sum(axis=1))


def competitive_seats(shares: Floats) -> Ints:
    return np.asarray(np.sum(np.abs(shares - 0.5) <= _CLOSE + SHARE_SLACK, axis=1))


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
    turned = (_lead(shares, mean - _CLOSE) - _lead(shares, mean + _CLOSE)) / 2
    return np.asarray(turned.mean(axis=1) / (2 * _CLOSE))


def _lead(shares: Floats, level: Floats | float) -> Floats:
    """1 above the level, −1 below it, 0 on it."""
    return np.where(np.abs(shares - level) > SHARE_SLACK, np.sign(shares - level), 0.0)
