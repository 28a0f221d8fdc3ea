"""Small irregular maps, and the comparison of the sampler with their enumeration."""

import json
import math
import os
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from gsmc_cli.exact.plans import enumerate_plans
from gsmc_cli.maps.model import Map
from gsmc_cli.sampler import run as runs
from gsmc_cli.sampler.pilot.choice import first_design
from gsmc_cli.sampler.request import Request
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.spec.settings import SamplerSettings
from gsmc_cli.target.build import build_target
from gsmc_cli.validation.compare import compare_plans

SPACES = ("graph", "forest", "linking_edge")
SCHEDULES = ("any_valid", "district_only")
# Over some hundreds of comparisons, a correct sampler fails one with a chance of about 1%.
ALPHA = 3e-5
RUNS = 20
# Raise GSMC_TEST_EFFORT to look for smaller biases than the routine tests can see.
PARTICLES = 1000 * int(os.environ.get("GSMC_TEST_EFFORT", 1))

SCHEMES = {
    "single": {"districts": 5, "population": {"column": "pop", "tolerance": 0.4}},
    "sizes_2_3": {
        "districts": 4,
        "seats": 10,
        "sizes": {"min": 2, "max": 3},
        "population": {"column": "pop", "tolerance": 0.24},
    },
    # A region of two or three seats may be a district or not, and some edges have several cuts.
    "sizes_1_3": {
        "districts": 4,
        "seats": 7,
        "sizes": {"min": 1, "max": 3},
        "population": {"column": "pop", "bounds": [108, 172]},
    },
}

#  0  1  2  3  4  5      Counties, towns and wards nest. Town `b` crosses a county line,
#  6  7  8  9 10 11      and the units of `club` lie apart or have no label.
# 12 13 14 15 16 17
ROWS, COLUMNS = 3, 6
DIAGONALS = [(0, 7), (2, 7), (3, 10), (8, 15), (10, 17), (7, 12)]
MISSING = [(3, 9), (13, 14), (4, 5)]
UNITS = {
    "pop": [61, 38, 77, 45, 52, 83, 29, 70, 0, 66, 41, 58, 93, 34, 72, 49, 86, 40],
    "county": list("AABBCCAABBCCDDEEEC"),
    "town": list("abbcddabccefgghhif"),
    "ward": list("abcdeeabdfghiijjkl"),
    "vap": [50, 31, 60, 33, 47, 61, 20, 58, 0, 49, 36, 44, 71, 30, 55, 41, 63, 28],
    "bvap": [41, 22, 9, 3, 5, 12, 15, 37, 0, 8, 19, 30, 44, 6, 11, 17, 40, 21],
    "dem": [25, 14, 11, 6, 9, 15, 9, 24, 0, 13, 15, 20, 31, 7, 12, 13, 27, 12],
    "rep": [7, 8, 29, 17, 22, 24, 3, 13, 0, 21, 10, 9, 15, 12, 26, 14, 16, 5],
    "incumbents": [1, 1, 0, 0, 1, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0],
    "club": ["x", "x", "y", "y", "x", None, "z", "z", "z", "y", "y", "w"] + ["z"] * 3 + ["w"] * 3,
    "old": list("112233142233445555"),
}


@cache
def irregular_map():
    cells = np.arange(ROWS * COLUMNS).reshape(ROWS, COLUMNS).tolist()
    across = [(row[i], row[i + 1]) for row in cells for i in range(COLUMNS - 1)]
    down = [(cell, cell + COLUMNS) for row in cells[:-1] for cell in row]
    edges = np.array(sorted({*across, *down, *DIAGONALS} - set(MISSING)))
    rng = np.random.default_rng(0)
    units = pd.DataFrame(
        {
            "id": [f"u{unit}" for unit in range(ROWS * COLUMNS)],
            **UNITS,
            "area": rng.uniform(0.6, 1.6, ROWS * COLUMNS),
            "boundary_perim": rng.uniform(0, 1, ROWS * COLUMNS),
        }
    )
    return Map(units, edges, rng.uniform(0.4, 1.3, len(edges)))


def scattered_map(units, seed, counties=6, towns=3):
    """Random points, their Delaunay edges, and nested areas round a few of them."""
    rng = np.random.default_rng(seed)
    points = rng.random((units, 2))
    triangles = Delaunay(points).simplices
    edges = np.vstack([triangles[:, [0, 1]], triangles[:, [1, 2]], triangles[:, [0, 2]]])

    def nearest(count):
        return np.linalg.norm(points[:, None] - points[:count], axis=2).argmin(axis=1).astype(str)

    table = {
        "id": np.arange(units).astype(str),
        "pop": rng.integers(0, 100, units),
        "county": nearest(counties),
        "town": nearest(counties * towns),
    }
    return Map(pd.DataFrame(table), np.unique(np.sort(edges, axis=1), axis=0).astype(np.int64))


def custom_score(seats, totals):
    return math.sqrt(totals[0]) / seats - 0.02 * totals[1]


def make_target(scheme="single", map=None, custom=custom_score, merge=(), **keys):
    data = {"map": {"file": "made-in-memory", "merge": merge}, **SCHEMES[scheme], **keys}
    target = build_target(parse_spec(data), map or irregular_map())
    names = [n for part in target.parts for n, term in part.terms.items() if term.type == "custom"]
    return replace(target, custom_scores=dict.fromkeys(names, custom))


def case(scheme="single", **keys):
    """A target on the irregular map, and all its plans."""
    return _case(scheme, json.dumps(keys))


@cache
def _case(scheme, keys):
    target = make_target(scheme, **json.loads(keys))
    return target, enumerate_plans(target)


def settings(**keys):
    return SamplerSettings(**{"particles": PARTICLES, "seed": 1, "mcmc_accepts": 0, **keys})


def draw_runs(request, count=RUNS, threads=1, round=None, parents=None):
    """A pilot, and then the plans and the steps of each run."""
    design, first = first_design(request, threads, parents)
    round = first if round is None else round
    return [runs.draw(request, design, run, round, threads, parents) for run in range(1, count + 1)]


def draw(target, chosen, threads=1, round=None):
    return draw_runs(Request(target, chosen), 1, threads, round)[0]


def compare_runs(exact, drawn):
    log_zs = [steps[-1].log_z for _, steps in drawn]
    return compare_plans(exact, [plans for plans, _ in drawn], log_zs, ALPHA)


def compare(target, exact, **keys):
    return compare_runs(exact, draw_runs(Request(target, settings(**keys))))


def assert_exact(target, exact, **keys):
    comparison = compare(target, exact, **keys)
    assert comparison.passed, comparison.summary
