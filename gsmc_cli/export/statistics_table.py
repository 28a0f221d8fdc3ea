"""A row for each district of each plan, with every statistic. Reference plans come first."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gsmc_cli.analysis.comparison.references import MeasuredReference, prepare_statistics
from gsmc_cli.analysis.runs import keep
from gsmc_cli.analysis.runs.measured import sound_plans
from gsmc_cli.analysis.statistics.definitions import Values
from gsmc_cli.analysis.statistics.ranked_deviation import RankMeans
from gsmc_cli.arrays import Ints
from gsmc_cli.ensemble.files import DamagedFileError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.exact.measures import district_totals
from gsmc_cli.export.numbering import Numbering
from gsmc_cli.export.selection import ChosenPlan
from gsmc_cli.export.unit_table import csv_text
from gsmc_cli.findings import Findings
from gsmc_cli.target.build import build_target

# Units × plans that are measured at a time.
_BATCH_CELLS = 2**21
_OF_PLANS = {"plan": pa.string(), "run": pa.int32(), "draw": pa.int32(), "weight": pa.float64()}
_OF_DISTRICTS = {
    "district": pa.int32(),
    "label": pa.string(),
    "seats": pa.int32(),
    "population": pa.float64(),
}


class StatisticsTable:
    def __init__(self, ensemble: Ensemble, numbering: Numbering | None) -> None:
        spec = ensemble.spec
        self._target, self._numbering = build_target(spec, ensemble.map), numbering
        self._analysis = spec.analysis
        self._statistics, self._references = prepare_statistics(spec, spec.analysis, self._target)
        self._people = ensemble.map.numbers(spec.population.column)
        self._means = RankMeans(spec.analysis)
        if spec.analysis.elections:
            self._find_means(ensemble)
        none = self._statistics.of_no_plans()
        none |= self._means.deviations(none)
        self._columns = sorted(none, key=lambda statistic: -none[statistic].ndim)
        self.schema = pa.schema(
            [
                *_OF_PLANS.items(),
                *([("kept", pa.bool_())] if spec.analysis.keep else []),
                *_OF_DISTRICTS.items(),
                *(
                    (s.name, pa.int32() if s.scale == "count" else pa.float64())
                    for s in self._columns
                ),
            ]
        )

    def _find_means(self, ensemble: Ensemble) -> None:
        """Ranked deviations are from the whole ensemble, as in `diagnose`, whatever is exported."""
        for run in ensemble.runs:
            with suppress(DamagedFileError):
                means = RankMeans(self._analysis)
                for plans in sound_plans(ensemble, self._target, run):
                    if self._analysis.keep:
                        values = self._statistics.measure(
                            plans.assignment, plans.seats, plans.scores
                        )
                        means.add(values, plans.weight * keep.meets(self._analysis.keep, values))
                    else:
                        means.add(
                            self._statistics.votes(plans.assignment, plans.seats), plans.weight
                        )
                self._means.add_run(means)

    def references(self) -> Iterator[pa.Table]:
        return map(self._reference, self._references)

    def _reference(self, plan: MeasuredReference) -> pa.Table:
        values = {s: np.asarray(value)[np.newaxis] for s, value in plan.own_values.items()}
        fields = {"plan": [plan.reference.name], "weight": [0.0]}
        labels = np.array([plan.reference.labels], dtype=object)
        return self._rows(
            plan.assignment[np.newaxis], plan.seats[np.newaxis], values, fields, labels
        )

    def sampled(self, chosen: Iterable[ChosenPlan]) -> Iterator[pa.Table]:
        rest, done = iter(chosen), 0
        while plans := list(islice(rest, math.ceil(_BATCH_CELLS / len(self._people)))):
            assignment = np.array([plan.assignment for plan in plans])
            seats = np.array([plan.seats for plan in plans])
            scores = {c: np.array([plan.scores[c] for plan in plans]) for c in plans[0].scores}
            values = self._statistics.measure(assignment, seats, scores)
            fields = {
                "plan": np.arange(done + 1, done + len(plans) + 1),
                "run": [plan.run for plan in plans],
                "draw": [plan.draw for plan in plans],
                "weight": [plan.weight for plan in plans],
                "kept": keep.meets(self._analysis.keep, values),
            }
            done += len(plans)
            yield self._rows(assignment, seats, values, fields)

    def _rows(
        self,
        assignment: Ints,
        seats: Ints,
        values: Values,
        of_plans: Mapping[str, Any],
        labels: Any = None,
    ) -> pa.Table:
        plans, districts = seats.shape
        numbers = np.tile(np.arange(1, districts + 1), (plans, 1))
        if self._numbering:
            numbers = self._numbering.numbers(assignment, districts)
        order = np.argsort(numbers, axis=1)
        people = district_totals(assignment, districts + 1, self._people)[:, :-1].round(6)
        fields = {**of_plans, "district": numbers, "label": labels, "seats": seats}
        fields["population"] = people
        values = values | self._means.deviations(values)

        def column(cells: Any, kind: pa.DataType) -> pa.Array:
            if cells is None:
                return pa.nulls(seats.size, kind)
            cells = np.asarray(cells)
            if cells.ndim == 1:
                cells = cells.repeat(districts)
            else:
                cells = np.take_along_axis(cells, order, axis=1).ravel()
            return pa.array(cells, from_pandas=True).cast(kind)

        leading = self.schema.names[: -len(self._columns)]
        cells = [*map(fields.get, leading), *map(values.get, self._columns)]
        return pa.table(list(map(column, cells, self.schema.types)), schema=self.schema)

    def write(self, chosen: Iterable[ChosenPlan], stream: BinaryIO, findings: Findings) -> None:
        """Users' text is only in the header and the reference plans' rows."""
        rows: list[Any] = [self.schema.names]
        for table in self.references():
            rows += zip(*(column.to_pylist() for column in table.columns), strict=True)
        stream.write(csv_text(rows, findings))
        options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
        for table in self.sampled(chosen):
            text = pa.BufferOutputStream()
            pyarrow.csv.write_csv(table, text, options)
            stream.write(text.getvalue())
