"""A design laid out as the steps of a run. A later round only adds steps to the end."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gsmc_cli.ensemble.design import Design
from gsmc_cli.sampler.request import Request

# Chains go in stretches, after any of which the run can be saved. They are as many as this if each
# still has some proposals for each district, and more if their records would hold more labels.
_STRETCHES = 12
_LEAST_SWEEPS = 4
_MOST_LABELS = 2**25


class Splitting(NamedTuple):
    """One of a batch's splits, or one of the stages after them."""

    round: int
    # The CPU seconds that it is expected to take.
    cost: float
    # Both count from 0.
    batch: int
    number: int


class Walking(NamedTuple):
    """A stretch of a batch's chains, from `start` proposals on. A warm-up keeps no record."""

    round: int
    cost: float
    batch: int
    start: float
    records: int
    spacing: float
    is_warm_up: bool


class Dividing(NamedTuple):
    """All the splits and chains within one parent plan."""

    round: int
    cost: float
    number: int


Task = Splitting | Walking | Dividing


def list_tasks(request: Request, design: Design, last_round: int) -> Iterator[Task]:
    if not design.builds:
        yield from _splits(design, last_round, 0, design.size(last_round))
        return
    batches = 0
    for round in range(design.first_round, last_round + 1):
        if design.growth == "chains" and batches:
            start, (warm, end) = design.chain_ends(round - 1)[1], design.chain_ends(round)
            needed = request.plans / design.chains * (end - start) / (end - warm)
            yield from _stretches(request, design, round, 0, start, end, math.ceil(needed) + 1)
            continue
        while batches < design.size(round):
            if request.kind == "smc":
                yield from _splits(design, round, batches, 1)
            # The batches so far must have as many records between them as the run stores.
            records = math.ceil(request.plans / (design.chains * (batches + 1)))
            warm, end = design.chain_ends(round)
            yield from _stretches(request, design, round, batches, 0, warm, 0)
            yield from _stretches(request, design, round, batches, warm, end, records)
            batches += 1


def _splits(design: Design, round: int, batch: int, size: float) -> Iterator[Splitting]:
    efforts = [split.effort for split in design.splits] + [stage.effort for stage in design.stages]
    pace = size * design.cpu_seconds.splits / sum(efforts)
    for number, effort in enumerate(efforts):
        yield Splitting(round, pace * effort, batch, number)


def _stretches(
    request: Request, design: Design, round: int, batch: int, start: float, end: float, records: int
) -> Iterator[Walking]:
    if end == start:
        return
    count = min(_STRETCHES, math.ceil((end - start) / (_LEAST_SWEEPS * request.districts)))
    labels = records * design.chains * len(request.target.map)
    count = min(max(count, math.ceil(labels / _MOST_LABELS)), records or count)
    spacing = (end - start) / (records or count)
    pace = design.cpu_seconds.chains / (design.warm_up + design.length)
    firsts = np.arange(count + 1) * (records or count) // count
    for first, size in zip(firsts.tolist(), np.diff(firsts).tolist(), strict=False):
        cost = pace * size * spacing
        yield Walking(round, cost, batch, start + first * spacing, size, spacing, not records)
