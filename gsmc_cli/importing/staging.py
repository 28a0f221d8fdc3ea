"""Plans that have been read and checked, waiting in a temporary file.

Nothing is written to an ensemble until every file has been read, and a run's weights and its order
in the file are known only then.
"""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gsmc_cli.analysis.audit.rules import rescore
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.exact.measures import district_pieces
from gsmc_cli.files.opening import no_room
from gsmc_cli.importing.reading import BATCH_CELLS, Batch, Reading
from gsmc_cli.maps.plans.rounding import seats_by_population
from gsmc_cli.target.model import Target
from gsmc_cli.text import counted


@dataclass(eq=False)
class StagedRun:
    # What its file calls it, if the file marks runs.
    label: str | None
    # The places of its plans in the temporary file, and their weights as given.
    rows: "array[int]" = field(default_factory=lambda: array("q"))
    weights: "array[float]" = field(default_factory=lambda: array("d"))


@dataclass(frozen=True, eq=False)
class StagedFile:
    path: Path
    digest: str
    runs: list[StagedRun]
    says_chains: bool
    warnings: list[str]


class Staging:
    def __init__(self, target: Target, spool: BinaryIO) -> None:
        self._target, self._spool, self._rows = target, spool, 0
        # A row of the temporary file holds a plan's assignment and then its seats.
        self._type = np.min_scalar_type(target.seats)
        # The place of each unit's district in a stored plan: the fixed ones, then each part's.
        self._place = target.fixed.astype(float)
        for index, part in enumerate(target.parts):
            self._place[part.units] = len(target.fixed_seats) + 1 + index

    def add_file(self, reading: Reading, batches: Iterator[Batch]) -> list[StagedRun]:
        """The file's runs, in the order in which they first appear."""
        runs: dict[str | None, StagedRun] = {}
        given = None
        for batch in batches:
            reading.check_count(reading.count + len(batch.labels))
            has = batch.run is not None, batch.weight is not None
            if has != (given := given or has):
                raise reading.file.fault(
                    f"gives a run or a weight for some plans only, as plan {reading.count + 1:,} "
                    "shows. Give them for all or for none."
                )
            for row, labels in enumerate(batch.labels):
                self._add_plan(reading, labels, None if batch.seats is None else batch.seats[row])
                label = None if batch.run is None else batch.run[row]
                run = runs.get(label) or runs.setdefault(label, StagedRun(label))
                run.rows.append(self._rows - 1)
                run.weights.append(1.0 if batch.weight is None else batch.weight[row])
        if not runs:
            raise reading.file.fault("holds no plans.")
        for run in runs.values():
            _check_weights(reading, run)
        return list(runs.values())

    def _add_plan(self, reading: Reading, labels: Ints, seats: Sequence[Any] | None) -> None:
        target, fault, number = self._target, reading.file.fault, reading.count + 1
        distinct, plan = np.unique(labels, return_inverse=True)
        if distinct[0] < 0:
            raise fault(
                f"gives no district to {target.map.name_units(np.flatnonzero(labels < 0))} in "
                f"plan {number:,}. Only whole plans can be imported."
            )
        if len(distinct) != target.districts:
            least = target.map.name_units(np.flatnonzero(plan == np.bincount(plan).argmin()))
            advice = f"Its smallest district has {least}. Mend that plan, or remove it."
            if number == 1:
                advice += f" If every plan has so many, add --set districts={len(distinct)}."
            raise fault(
                f"has {counted(len(distinct), 'district')} in plan {number:,}, and the spec has "
                f"{target.districts:,}.\n{advice}"
            )
        if number == 1:
            self._check_order(reading, plan)
        sizes = self._seats(reading, number, plan, seats)
        if len(target.fixed_seats) or len(target.parts) > 1:
            order = np.argsort(np.bincount(plan, self._place) / np.bincount(plan), kind="stable")
            plan, sizes = np.argsort(order)[plan], sizes[order]
        try:
            self._spool.write(np.concatenate([plan + 1, sizes]).astype(self._type).tobytes())
            self._spool.flush()
        except OSError as error:
            raise no_room("hold the plans", error) from None
        self._rows, reading.count = self._rows + 1, number

    def _check_order(self, reading: Reading, plan: Ints) -> None:
        districts, edges = self._target.districts, self._target.map.edges
        pieces = int(district_pieces(plan[np.newaxis] + 1, districts, edges).sum())
        if pieces > 2 * districts:
            reading.file.warn(
                f"starts with a plan whose {districts:,} districts are in {pieces:,} pieces. Its "
                "units may be in another order than the map's, which would spoil every figure."
            )

    def _seats(
        self, reading: Reading, number: int, plan: Ints, given: Sequence[Any] | None
    ) -> Ints:
        target = self._target
        if given is not None:
            numbers = reading.labels.of(map(str, given))
            seats: Ints = numbers[numbers != 0]
            if (
                len(seats) != target.districts
                or not np.isin(seats, range(1, target.seats + 1)).all()
            ):
                raise reading.file.fault(
                    f"does not give each district of plan {number:,} from 1 to {target.seats:,} "
                    "seats. Mend its seats, or the spec's."
                )
            return seats
        if target.seats == target.districts:
            return np.ones(target.districts, dtype=np.int64)
        if number == 1:
            reading.file.warn("gives no seats, so they are shared among districts by population.")
        people = np.bincount(plan, target.balance.population).astype(np.float64)
        return seats_by_population(people, target.seats)

    def _row(self, row: int) -> Ints:
        size = (len(self._target.map) + self._target.districts) * self._type.itemsize
        self._spool.seek(row * size)
        return np.frombuffer(self._spool.read(size), self._type).astype(np.int64)

    def steps_like_a_chain(self, run: StagedRun) -> bool:
        """Whether every plan is the one before with at most two districts redrawn."""
        plans = (self._row(row)[: len(self._target.map)] - 1 for row in run.rows)
        # With two districts to draw, any plan is one step from any other.
        tells = len(run.rows) > 1 and sum(part.districts for part in self._target.parts) > 2
        return tells and all(_new_districts(*pair) <= 2 for pair in pairwise(plans))

    def plans(self, run: StagedRun, is_chain: bool) -> Iterator[Plans]:
        """A run as it is stored, with the scores of the spec's terms."""
        units = len(self._target.map)
        weight: Floats = np.array(run.weights) / max(run.weights)
        weight /= weight.sum()
        step = math.ceil(BATCH_CELLS / units)
        for start in range(0, len(weight), step):
            rows = [self._row(row) for row in run.rows[start : start + step]]
            assignment, seats = np.split(np.array(rows, dtype=np.int32), [units], axis=1)
            share = weight[start : start + step]
            yield Plans(
                assignment,
                seats,
                share,
                np.log(np.maximum(share, np.finfo(float).smallest_subnormal)),
                rescore(self._target, assignment, seats),
                chain=np.ones(len(rows), dtype=np.int32) if is_chain else None,
            )


def _new_districts(before: Ints, after: Ints) -> int:
    """How many districts of one plan are not in another, whatever their numbers."""
    districts = int(after.max()) + 1
    old, new = np.divmod(np.unique(before * districts + after), districts)
    return districts - int(np.sum((np.bincount(old)[old] == 1) & (np.bincount(new)[new] == 1)))


def _check_weights(reading: Reading, run: StagedRun) -> None:
    weights = np.array(run.weights)
    where = "" if run.label is None else f" in run {run.label}"
    if run.label == "":
        raise reading.file.fault("leaves the run of some plans blank. Give each plan's run.")
    if not (np.isfinite(weights).all() and weights.min() >= 0):
        raise reading.file.fault(
            f"has a weight that is negative or not a number{where}. If the weights are logarithms, "
            "call them `log_weight`."
        )
    if not weights.any():
        raise reading.file.fault(f"gives every plan{where} a weight of 0. Remove those plans.")
