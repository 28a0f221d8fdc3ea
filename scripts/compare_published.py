"""Test one account of why a published ensemble splits fewer counties than gsmc's target does.

    python scripts/compare_published.py PUBLISHED OURS

PUBLISHED is an imported ensemble, and OURS a sample of the same spec, with one level of hierarchy
and at most about 20 districts. docs/evidence.md gives the spec and the results.

A sampler that cuts off one district at a time divides each step's weight by the length of the new
boundary. Under a hierarchy, the paper counts only the edges inside the county that the step splits.
A sampler that counted the whole boundary instead would draw a plan R times as often as it should:

    R = the mean over orders of cutting of the product over steps of (the paper's edges / all edges)

The mean is over the orders that leave the rest of the map connected. One that the hierarchy
forbids adds 0. If the account is right, the two samples' densities differ by R to the power 1, and
weighting the published plans by 1 / R gives gsmc's distribution.
"""

import argparse
from pathlib import Path

import numba
import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit

from gsmc_cli import open_ensemble
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.exact import measures
from gsmc_cli.target.build import build_target


@numba.njit
def is_connected(districts: int, neighbours: Ints) -> bool:
    """Sets of districts are the bits of a number."""
    reached, before = districts & -districts, 0
    while reached != before:
        before = reached
        for district in range(len(neighbours)):
            if reached >> district & 1:
                reached |= neighbours[district] & districts
    return reached == districts


@numba.njit
def counted_share(district: int, rest: int, edges: Floats, members: Ints) -> float:
    """The share of a district's boundary with the rest that the paper counts."""
    share, counties = 1.0, 0
    for county in range(1, len(edges)):
        if members[county] >> district & 1 and members[county] & rest:
            inside = whole = 0.0
            for other in range(edges.shape[1]):
                if rest >> other & 1:
                    inside += edges[county, district, other]
                    whole += edges[0, district, other]
            share, counties = inside / whole, counties + 1
    return share if counties <= 1 else 0.0


@numba.njit
def order_factor(edges: Floats, neighbours: Ints, members: Ints) -> float:
    """R, summed over the sets of districts that are left. Row 0 is the map, then each county."""
    count = edges.shape[1]
    orders, products = np.zeros(1 << count), np.zeros(1 << count)
    orders[-1] = products[-1] = 1
    for left in range((1 << count) - 1, 0, -1):
        if not (orders[left] and is_connected(left, neighbours[0])):
            continue
        for county in range(1, len(edges)):
            if products[left] and not is_connected(left & members[county], neighbours[county]):
                products[left] = 0
        for district in range(count):
            if left >> district & 1:
                rest = left ^ (1 << district)
                orders[rest] += orders[left]
                if products[left]:
                    products[rest] += products[left] * counted_share(district, rest, edges, members)
    return products[0] / orders[0]


def log_factor(plan: Ints, ends: Ints, county: Ints) -> float:
    ends = ends[plan[ends[:, 0]] != plan[ends[:, 1]]]
    inside = ends[county[ends[:, 0]] == county[ends[:, 1]]]
    split, which = np.unique(county[inside[:, 0]], return_inverse=True)
    edges = np.zeros((len(split) + 1, plan.max(), plan.max()))
    np.add.at(edges, (0, *(plan[ends] - 1).T), 1)
    np.add.at(edges, (which + 1, *(plan[inside] - 1).T), 1)
    edges += edges.transpose(0, 2, 1)
    neighbours = (edges > 0) @ (1 << np.arange(plan.max()))
    return float(np.log(order_factor(edges, neighbours, np.bitwise_or.reduce(neighbours, axis=1))))


def measure(path: Path, votes: list[str]) -> pd.DataFrame:
    ensemble = open_ensemble(path)
    map, districts = ensemble.map, ensemble.spec.districts
    (county,) = build_target(ensemble.spec, map).parts[0].hierarchy
    tables = []
    for run in ensemble.runs:
        for plans in ensemble.plans(run):
            table = np.column_stack([map.numbers(party) for party in votes])
            first, second = measures.column_totals(plans.assignment, districts, table)
            pieces = measures.label_pieces(plans.assignment, map.edges, county)
            columns = {
                "run": run,
                "weight": plans.weight / len(ensemble.runs),
                "log_r": [log_factor(plan, map.edges, county) for plan in plans.assignment],
                "splits": (pieces - 1).sum(axis=1),
                "all_splits": (pieces - 1).sum(axis=1) == districts - 1,
                "cut_edges": measures.cut_edges(plans.assignment, map.edges),
                "seats": (first > second).sum(axis=1),
            }
            tables.append(pd.DataFrame(columns))
    plans = pd.concat(tables, ignore_index=True)
    return plans.assign(ten_seats=plans["seats"] >= 10)


def means(plans: pd.DataFrame) -> pd.Series:
    weight = plans["weight"] / plans["weight"].sum()
    found = weight @ plans.drop(columns=["run", "weight"]).astype(float)
    return pd.concat([found, pd.Series({"ess_of_weights": 1 / (weight @ weight)})])


def density_ratio(published: pd.DataFrame, ours: pd.DataFrame, columns: list[str]) -> Floats:
    """The slopes of the log of the ratio of the two densities, by logistic regression."""
    plans = pd.concat([published, ours])
    terms = np.column_stack([np.ones(len(plans)), plans[columns] - plans[columns].mean()])
    sign, weight = np.repeat([1, -1], [len(published), len(ours)]), plans["weight"].to_numpy()

    def loss(slopes: Floats) -> tuple[float, Floats]:
        margin = sign * (terms @ slopes)
        return weight @ np.logaddexp(0, -margin), -(weight * sign * expit(-margin)) @ terms

    return minimize(loss, np.zeros(terms.shape[1]), jac=True, tol=1e-9).x[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("published", type=Path, help="the imported ensemble")
    parser.add_argument("ours", type=Path, help="a sample of the same spec")
    parser.add_argument("--votes", nargs=2, default=["ndv", "nrv"], help="two parties' columns")
    arguments = parser.parse_args()
    published, ours = (measure(p, arguments.votes) for p in (arguments.published, arguments.ours))
    corrected = published.assign(weight=published["weight"] * np.exp(-published["log_r"]))
    rows = {}
    for name, plans in {"published": published, "by 1 / R": corrected, "gsmc": ours}.items():
        rows[name] = means(plans)
        rows |= {f"{name}, run {run}": means(group) for run, group in plans.groupby("run")}
    print(pd.DataFrame(rows).T.round(4).to_string())
    for columns in (["log_r"], ["splits"], ["log_r", "splits"]):
        print("slopes of", columns, density_ratio(published, ours, columns).round(2))
    pairs = [(a, b) for _, a in published.groupby("run") for _, b in ours.groupby("run")]
    powers = [density_ratio(a, b, ["log_r"])[0] for a, b in pairs]
    print(f"the power of R, over pairs of runs: {min(powers):.2f} to {max(powers):.2f}")


if __name__ == "__main__":
    main()
