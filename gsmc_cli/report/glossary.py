"""Terms of art, each explained in the passage of a page where it first appears."""

import re

from markupsafe import Markup, escape

# A template ends each passage with this. Users' text is escaped, so it cannot hold one.
_END = "<!--terms-->"
# What a page says that it does not give, and so need not explain, is in a `span.absent`.
_NOT_READ = re.compile(
    r'<span class="absent">.*?</span>|'
    r"<(head|nav|svg|pre)\b.*?</\1>|<[^>]*>",
    re.DOTALL,
)

# By the term: a pattern for the words that use it, and what it means.
TERMS = {
    "Ensemble": ("ensemble", "The set of computer-drawn plans with which a plan is compared."),
    "Independent plans": (
        "independent (one|plan)s?",
        "Computer-drawn plans are often variations on each other. This is how many unrelated ones "
        "would tell as much.",
    ),
    "Weight": ("weight", "How much a computer-drawn plan counts. Every figure allows for it."),
    "Run": ("runs", "One of several separate drawings, which serve as checks on each other."),
    "Converged": ("converged", "Large and steady enough for the separate drawings to agree."),
    "Unit": ("units?", "One of the precincts, blocks or other areas of which districts are made."),
    "Contiguous": ("contiguous", "In one connected piece."),
    "Hierarchy": ("hierarchy", "A rule that keeps all but a few counties, or such areas, whole."),
    "Population deviation": (
        "deviation from equal|population deviation",
        "How far a district's population lies above or below an equal share.",
    ),
    "Typical": ("typical|median", "The median: half of the plans lie on each side of it."),
    "Unusual": ("unusual|unusually|outlier", "Outside the {middle} of the plans, on either side."),
    "Ranges and bounds": (
        "share of (such )?plans|intervals?",
        "A range in brackets after an estimate is its 95% interval, the margin for chance in the "
        "drawing. “Below” or “above” gives one end of it.",
    ),
    "Two-party vote": ("two-party", "The vote for the two main parties, leaving out all others."),
    "Expected seats": (
        r"expected (\w+ )?seats",
        "A count of seats that allows for close races: a district at 50% counts as half a seat, "
        "one at 54% as 0.84 and one at 58% as 0.98.",
    ),
    "Efficiency gap": (
        "efficiency gap",
        "The difference between the parties' wasted votes, as a share of all votes. A vote is "
        "wasted if it is for a loser, or beyond the half that a winner needs.",
    ),
    "Mean-median difference": (
        "mean-median",
        "A party's average share of a district, less its share in the middle district.",
    ),
    "Partisan bias": (
        "partisan bias",
        "How far a party's seats would fall short of half, if the vote were even.",
    ),
    "Declination": ("declination", "Whether one party's wins are more lopsided than the other's."),
    "Responsiveness": ("responsiveness", "How many seats change hands as the vote moves."),
    "Uniform swing": ("uniform swing", "The same shift of the vote in every district."),
    "Rank": ("ranks?|ranked", "A district's place when a plan's districts are put in order."),
    "Polsby-Popper": (
        "polsby-popper",
        "A district's area, against that of a circle with as long a border. It runs from 0 to 1.",
    ),
    "Reock": ("reock", "A district's area, against that of the smallest circle around it."),
    "Convex hull": ("convex hull", "The shape of a rubber band stretched around a district."),
    "Cut edges": (
        "cut edges|edges kept",
        "Pairs of neighbouring units that a district line separates. The rest are “kept”.",
    ),
    "Total splits": (
        "total splits|multisplits",
        "An area in three districts counts twice, and so on; “by pieces”, each separate piece "
        "counts. Multisplits are the areas in three districts or more.",
    ),
    "Core retention": (
        "core retention",
        "The share of a district's people who come from its counterpart in another plan.",
    ),
    "Percentile": (
        "percentile",
        "The share of plans with a lower value, counting ties as half. 50 is typical, and near 0 "
        "or 100 is extreme.",
    ),
    "p-value": (
        "p-value",
        "The share of plans at least as extreme on one side, doubled to allow for either side.",
    ),
}


def explained(page: str, middle: str) -> str:
    """The page, with the terms that each passage is the first to use explained at its end."""
    *passages, rest = page.split(_END)
    waiting, parts = dict(TERMS), []
    for passage in passages:
        text = " ".join(_NOT_READ.sub(" ", passage).split())
        new = [
            name for name, (words, _) in waiting.items() if re.search(rf"\b({words})\b", text, re.I)
        ]
        entries = (
            Markup("<dfn>{}.</dfn> {}").format(name, waiting.pop(name)[1].format(middle=middle))
            for name in new
        )
        parts += [passage, f'<p class="terms">{escape(" ").join(entries)}</p>' if new else ""]
    return "".join([*parts, rest])
