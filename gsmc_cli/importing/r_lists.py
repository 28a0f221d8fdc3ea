"""An R list whose items are runs, or whose items are single plans."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gsmc_cli.files.rds import RValue
from gsmc_cli.importing.reading import Batch, Reading
from gsmc_cli.importing.redist_plans import plan_matrix, read_redist
from gsmc_cli.text import listing


def is_list(saved: RValue) -> bool:
    items = saved.value if isinstance(saved.value, list) and not saved.is_a("data.frame") else []
    return bool(items) and all(isinstance(item, RValue) for item in items)


def read_r_list(reading: Reading, saved: RValue) -> Iterator[Batch]:
    file, names = reading.file, [*saved.texts("names"), *[""] * len(saved.value)]
    items = {
        name if name and names.count(name) == 1 else f"item {place}": item
        for place, (name, item) in enumerate(zip(names, saved.value, strict=False), 1)
    }
    if file.options.layer:
        name = file.pick(list(items), "item")
        items = {name: items[name]}
    runs = [name for name, item in items.items() if plan_matrix(item) is not None]
    plans = runs or [name for name, item in items.items() if _is_plan(reading, item)]
    if not plans:
        raise file.fault(
            f"is a list, and none of its items holds plans of this map: {listing(items)}. In R, "
            "save a redist_plans object, or the result of get_plans_matrix()."
        )
    if len(items) > 1:
        taken = "a run: {}. --layer NAME imports one alone." if runs else "a plan: {}."
        file.warn(f"is a list, and each of these items is {taken.format(listing(plans))}")
    if others := sorted(items.keys() - set(plans)):
        file.warn(f"has items that hold no plans, left out: {listing(others)}.")
    keys = None
    for name in plans:
        item = items[name]
        if runs:
            for batch in read_redist(reading, item):
                chains = [chain and f"{name}: {chain}" for chain in batch.run or ()]
                run = chains or [name] * len(batch.labels)
                weight = np.ones(len(run)) if batch.weight is None else batch.weight
                yield replace(batch, run=run, weight=weight)
            continue
        if (given := item.texts("names") or len(item.value)) != keys:
            places, keys = reading.places(given), given
        yield Batch(reading.labels.of_numbers(item.value[np.newaxis, places]))


def _is_plan(reading: Reading, item: RValue) -> bool:
    return isinstance(item.value, np.ndarray) and len(item.value) >= len(reading.map)
