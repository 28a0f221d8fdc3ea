"""Plans in R's .rds format: a `redist_plans` object, or a matrix with a column for each plan."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gsmc_cli.arrays import Ints
from gsmc_cli.files.rds import RValue, data_frame
from gsmc_cli.importing.reading import OTHER_MAP, Batch, Reading
from gsmc_cli.maps.columns import text_of
from gsmc_cli.maps.keys import counting
from gsmc_cli.text import listing

_MARKOV_CHAINS = ("mergesplit", "flip", "mcmc", "cyclewalk")
_NO_CHAINS = ("smc", "gsmc", "enumpart", "rsg", "crsg", "shortburst")


def plan_matrix(saved: RValue) -> RValue | None:
    stored = saved.attributes.get("plans", saved)
    shape = stored.attribute("dim")
    is_matrix = isinstance(stored.value, np.ndarray) and _length(shape) == 2
    return stored if is_matrix and 0 < np.prod(shape, dtype=float) == len(stored.value) else None


def read_redist(reading: Reading, saved: RValue) -> Iterator[Batch]:
    file = reading.file
    if (stored := plan_matrix(saved)) is None:
        advice = "Name it under `map` in the spec, and import the file of plans."
        if not saved.is_a("redist_map"):
            advice = "In R, save a redist_plans object, or the result of get_plans_matrix()."
        raise file.fault(f"holds no plans. {advice}")
    units, count = stored.attribute("dim").tolist()
    reading.check_count(count)
    names = stored.attribute("dimnames")
    ids, titles = (each.texts() for each in names) if _length(names) == 2 else ([], [])
    places = _places(reading, saved, ids if len(ids) == units else units)
    run, seats = _runs_and_seats(reading, saved, count)
    references = _references(reading, titles[:count], run, bare=stored is saved)
    drawn = np.delete(np.arange(count), references)
    weight = saved.attribute("wgt")
    # Plans that were resampled keep the weights that they were drawn by, which are then spent.
    if _length(weight) != count or np.any(saved.attribute("resampled")):
        weight = None
    for name in saved.texts("algorithm"):
        reading.says_chains |= name.startswith(_MARKOV_CHAINS)
        reading.says_optimized |= name.startswith("shortburst")
        if not (reading.says_chains or name.startswith(_NO_CHAINS)):
            file.warn(f"was drawn by `{name}`. If that is a Markov chain, add --chains.")
    for start in range(0, len(drawn), reading.plans_a_batch):
        plans = drawn[start : start + reading.plans_a_batch]
        yield Batch(
            reading.labels.of_numbers(stored.matrix().T[plans][:, places]),
            run and [run[plan] for plan in plans],
            None if weight is None else reading.numbers([weight[p] for p in plans], "wgt"),
            seats and [seats[plan] for plan in plans],
        )


def _length(vector: Any) -> int:
    return 0 if vector is None else len(vector)


def _places(reading: Reading, saved: RValue, keys: list[str] | int) -> Ints:
    """Each unit's row. redist records each row's population, which tests a match by position."""
    file, rows = reading.file, keys if isinstance(keys, int) else len(keys)
    merged = saved.attribute("merge_idx")
    if _length(merged) > rows and np.isin(merged, np.arange(rows) + 1).all():
        file.warn(f"was drawn on a map merged into {rows:,} units, and is expanded again.")
        places: Ints = np.asarray(merged, np.int64)[reading.places(len(merged))] - 1
    else:
        places = reading.places(keys)
        if not isinstance(keys, int) and not counting(keys):
            return places
    if _length(people := saved.attribute("prec_pop")) == rows:
        balance = reading.target.balance
        theirs, ours = (
            people[places],
            np.bincount(places, balance.population / balance.scale)[places],
        )
        differ = np.flatnonzero(~np.isclose(theirs, ours))
        if len(differ) and np.allclose(np.sort(theirs), np.sort(ours)):
            raise file.fault(
                "has no ids, and the populations that it records show that its units are in "
                f"another order than the map's.\n{OTHER_MAP}"
            )
        file.warn(
            f"records other populations than the map's for {reading.map.name_units(differ)}."
            if len(differ)
            else "records each unit's population, and all of them agree with the map's."
        )
    return places


def _references(
    reading: Reading, titles: list[str], run: list[str] | None, bare: bool
) -> list[int]:
    """redist names the columns of reference plans, and puts those plans in no run."""
    others_named = all(titles)
    all_words = bare and not any(title.isdigit() for title in titles)
    found = [
        plan
        for plan, title in enumerate(titles)
        if title
        and (
            not others_named
            or reading.map.has_column(title)
            or not (title.isdigit() or all_words)
            or (run and run[plan] == "")
        )
    ]
    if not found or (bare and len(found) == len(titles)):
        return []
    reading.file.warn(
        f"holds reference plans, which are left out: {listing(titles[plan] for plan in found)}. "
        "Name them in `analysis.reference_plans` to compare them with the rest."
    )
    return found


def _runs_and_seats(
    reading: Reading, saved: RValue, plans: int
) -> tuple[list[str] | None, list[Any] | None]:
    """From the data frame, which has a row for each district of each plan.

    `rbind()` keeps the labels of each part, so a `draw` that comes again starts another run.
    """
    table = data_frame(saved) if saved.is_a("redist_plans") else pd.DataFrame()
    if "draw" not in table:
        return None, None
    keys = table.filter(["draw", "chain", "district"]).apply(text_of)
    turn = keys.groupby(list(keys)).cumcount() if "district" in keys else 0
    keys = keys.filter(["draw", "chain"]).assign(turn=turn)
    plan, draws = keys.groupby(list(keys), sort=False).ngroup(), keys.drop_duplicates()
    if len(draws) != plans:
        if not {"chain", "seats"} & set(table):
            return None, None
        raise reading.file.fault(
            f"has {plans:,} plans in its matrix and {len(draws):,} in its table, so their runs "
            "are unknown. In R, save the redist_plans object before its rows are filtered."
        )
    run, part, seen, parts = [], 0, set[str](), defaultdict[str, list[int]](list)
    for draw, chain in zip(draws["draw"], draws.get("chain", ["1"] * plans), strict=True):
        if draw in seen:
            part, seen = part + 1, set()
        seen.add(draw)
        parts[chain] += [part] * (part not in parts[chain][-1:])
        run.append(f"{chain} ({len(parts[chain])})" if chain and parts[chain][1:] else chain)
    seats = None
    if {"seats", "district"} <= set(table):
        seats = table.sort_values("district")["seats"].groupby(plan).agg(list).tolist()
    return run if part or "chain" in table else None, seats
