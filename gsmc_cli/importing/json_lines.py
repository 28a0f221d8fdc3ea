"""Plans as JSON Lines, as GerryChain's users, MGGG's tools and gsmc write them."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gsmc_cli.files.opening import File
from gsmc_cli.files.text import open_text
from gsmc_cli.importing.matrices import RUN_NAMES, WEIGHT_NAMES
from gsmc_cli.importing.reading import Batch, Reading

_REMEDY = (
    'Write one plan on each line, as {"assignment": [1, 2, …]} or {"assignment": {"ID": 1, …}}.'
)
# What a line holds, after its number.
Records = Iterable[tuple[int, Any]]


def records(file: File, template: str = "{}") -> Iterator[tuple[int, Any]]:
    """The lines, each of which is JSON once it is put in the `template`."""
    with open_text(file) as stream:
        for line, text in enumerate(stream, 1):
            try:
                if text := text.strip().rstrip("\x1a"):
                    yield line, json.loads(template.format(text))
            except (ValueError, RecursionError):
                fault = f"is cut short at line {line:,}, or is not JSON Lines.\n{_REMEDY}"
                raise file.fault(fault) from None


def read_json_lines(reading: Reading, lines: Records) -> Iterator[Batch]:
    """A line is a list of districts or an object of them by id, alone or as `assignment`."""
    names = None
    for line, record in lines:
        fields = record if isinstance(record, dict) and "assignment" in record else {}
        plan: Any = fields.get("assignment", record)
        try:
            labels = reading.labels.of(plan.values() if isinstance(plan, dict) else plan)
        except TypeError:
            labels = None
        if labels is None or isinstance(plan, str):
            raise reading.file.fault(f"has no plan at line {line:,}.\n{_REMEDY}")
        if (keys := list(plan) if isinstance(plan, dict) else len(plan)) != names:
            places, names = reading.places(keys), keys
        run, weight = (
            [fields[n] for n in each if n in fields] for each in (RUN_NAMES, WEIGHT_NAMES)
        )
        yield Batch(
            labels[np.newaxis, places],
            [str(run[0])] if run else None,
            reading.numbers(weight[:1], "weight") if weight else None,
            [fields["seats"]] if isinstance(fields.get("seats"), list) else None,
        )
