"""The assignments that frcw writes: a step's number and a plan, whenever the chain has moved."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

from gsmc_cli.files.opening import File
from gsmc_cli.importing.json_lines import Records, read_json_lines, records
from gsmc_cli.importing.reading import Batch, Reading


def read_frcw(reading: Reading) -> Iterator[Batch]:
    reading.says_chains = True
    reading.file.warn("numbers its steps, so each plan counts once for each step until the next.")
    return read_json_lines(reading, _weighted(reading.file))


def _weighted(file: File) -> Records:
    # How long the chain stayed at its last plan is not written, so that counts once.
    end: tuple[int, Any] = (0, None)
    for (line, step), (_, after) in pairwise(chain(_steps(file), [end])):
        stay = after[0] - step[0] if after else 1
        if stay < 1:
            raise file.fault(
                f"numbers a step no higher than the last, after line {line:,}. Give each chain a "
                "file of its own."
            )
        yield line, {"assignment": step[1], "weight": stay}


def _steps(file: File) -> Records:
    for line, step in records(file, "[{}]"):
        if list(map(type, step)) != [int, list]:
            raise file.fault(f"has no step and plan at line {line:,}. Write it as 0,[1, 2, …].")
        yield line, step
