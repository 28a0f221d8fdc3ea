"""From the kernels' particles and the run's records to what is stored."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.core.plan import Particles, get_labels
from gsmc_cli.ensemble.records import Plans, Step
from gsmc_cli.sampler.polling import no_poll
from gsmc_cli.sampler.workers import Workers

# A batch of plans holds about this many labels.
BATCH_LABELS = 2**22


def whole_plans(
    parts: Sequence[tuple[Workers, Particles]],
    log_weights: Floats,
    chain: Ints | None = None,
    ancestors: Ints | None = None,
) -> Iterator[Plans]:
    """Join the fixed districts and particle i of every part into plan i, in batches.

    By default each plan is a chain of its own, and comes from no split.
    """
    chain = np.arange(1, len(log_weights) + 1) if chain is None else chain
    ancestors = np.zeros((len(log_weights), 0), np.int32) if ancestors is None else ancestors
    target = parts[0][0].problem.target
    scores: dict[str, Floats] = {}
    for workers, particles in parts:
        if workers.problem.terms.count:
            columns = workers.inspect(particles, no_poll)[1].T
            scores |= zip(workers.problem.part.terms, columns, strict=True)
    size = max(1, BATCH_LABELS // len(target.map))
    # The nodes of all parts lie side by side, after a column for each fixed district.
    column, width, fixed = target.fixed - 1, len(target.fixed_seats), len(target.fixed_seats)
    for workers, _ in parts:
        column[workers.problem.part.units] = width + workers.problem.unit_node
        width += workers.problem.graph.nodes
    kind = np.min_scalar_type(target.districts)
    for start in range(0, len(log_weights), size):
        rows = np.arange(start, min(start + size, len(log_weights)))
        labels = [np.tile(np.arange(1, fixed + 1, dtype=kind), (len(rows), 1))]
        seats = [np.tile(target.fixed_seats, (len(rows), 1))]
        for _, particles in parts:
            first_district = sum(block.shape[1] for block in seats) + 1
            labels.append(get_labels(particles, rows).astype(kind, copy=False) + first_district)
            seats.append(particles.seats[rows])
        yield Plans(
            assignment=np.take(np.hstack(labels), column, axis=1),
            seats=np.hstack(seats),
            weight=np.exp(log_weights[rows]),
            log_weight=log_weights[rows],
            scores={name: column[rows] for name, column in scores.items()},
            chain=chain[rows],
            ancestors=ancestors[rows] + 1,
        )


def join_plans(batches: Sequence[Plans]) -> Plans:
    columns = {
        name: np.concatenate([getattr(batch, name) for batch in batches])
        for name, column in vars(batches[0]).items()
        if isinstance(column, np.ndarray)
    }
    scores = {name: np.concatenate([b.scores[name] for b in batches]) for name in batches[0].scores}
    return Plans(**columns, scores=scores)


def some_plans(plans: Plans, rows: Ints) -> Plans:
    columns = {k: v[rows] for k, v in vars(plans).items() if isinstance(v, np.ndarray)}
    return Plans(**columns, scores={name: score[rows] for name, score in plans.scores.items()})


def pack(value: Any) -> Ints:
    """JSON's own types as bytes for a snapshot."""
    return np.frombuffer(json.dumps(value).encode(), np.uint8)


def unpack(packed: Ints) -> Any:
    return json.loads(packed.tobytes())


def pack_steps(steps: Sequence[Step]) -> Ints:
    return pack([list(vars(step).values()) for step in steps])


def unpack_steps(packed: Ints) -> list[Step]:
    return [Step(*row) for row in unpack(packed)]
