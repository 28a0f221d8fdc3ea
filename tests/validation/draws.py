"""Runs drawn from the exact distribution, with the blemishes that correct SMC runs have."""

import numpy as np

from gsmc_cli.ensemble.records import Plans

# The power of the target that plans are proposed from.
STYLES = {"independent": 1, "weighted": 0.3, "clumped": 0.3, "heavy-tailed": 2.5}


def as_plans(exact, rows, weight=None):
    weight = np.ones(len(rows)) if weight is None else weight
    weight = weight / weight.sum()
    return Plans(exact.assignment[rows], exact.seats[rows], weight, np.log(weight), {})


def exact_runs(exact, rng, runs, particles, style="independent", tilt=1.0, proposal_power=None):
    """Runs and their log Z. `tilt` multiplies each plan's probability, to bias them.

    `weighted` is importance sampling from a flatter law, so its estimates are ratios with a bias
    of order 1 / N. `clumped` then resamples a few ancestors, as the steps of SMC do.
    `heavy-tailed` proposes from a steeper law, so that rare plans weigh a great deal.
    """
    density = exact.probability * tilt
    density /= density.sum()
    proposal = density ** (proposal_power or STYLES[style])
    proposal /= proposal.sum()
    ancestors = particles // 5 if style == "clumped" else particles
    drawn, log_zs = [], []
    for rows in rng.choice(len(density), (runs, ancestors), p=proposal):
        weight = density[rows] / proposal[rows]
        # Tries are made until enough succeed, here one in three.
        rate = ancestors / (ancestors + rng.negative_binomial(ancestors, 1 / 3))
        log_zs.append(exact.log_z + np.log(weight.mean() * rate * 3))
        if style == "clumped":
            rows, weight = rng.choice(rows, particles, p=weight / weight.sum()), None
        drawn.append(as_plans(exact, rows, weight))
    return drawn, log_zs
