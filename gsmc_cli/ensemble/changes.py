"""How a spec and a map differ from those that an ensemble's plans were drawn from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from gsmc_cli.ensemble.manifest import Kind
from gsmc_cli.ensemble.map_files import MEASURES, units_table
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.text import listing, quoted

_EXAMPLES = 3
# Processors round projections differently, by far less than this share of a map's largest measure.
_ROUNDING = 1e-9


def settled_keys(spec: Spec, kind: Kind) -> dict[str, Any]:
    """The part of a spec that the plans depend on."""
    free = {"title", "analysis", "report", "output"}
    data = spec.model_dump(mode="json", exclude_none=True, exclude=free)
    if kind != "optimized":  # The chains of a search share what they find.
        del data["sampler"]["runs"]
    data["sampler"].pop("until", None)
    if kind != "chain":
        del data["chain"]
    return data


def _leaves(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and any(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}".lstrip("."))
    elif value != []:
        yield key, value


def spec_changes(stored: Spec, given: Spec, kind: Kind) -> list[str]:
    """A line for each settled key that differs. The map's files are judged by their contents."""

    def leaves(spec: Spec) -> dict[str, Any]:
        unnamed = change_paths(spec.map, lambda key, path: "a file")
        return dict(_leaves(settled_keys(spec.model_copy(update={"map": unnamed}), kind)))

    def show(value: Any) -> str:
        return "not set" if value is None else quoted(value)

    old, new = leaves(stored), leaves(given)
    if given.sampler.max_tries > stored.sampler.max_tries:
        # The remedy for a stall, which leaves the finished runs valid.
        del old["sampler.max_tries"], new["sampler.max_tries"]
    return [
        f"{key}: was {show(old.get(key))}, is now {show(new.get(key))}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _some(what: str, items: Sequence[str]) -> list[str]:
    return [f"{what}: {listing(items, _EXAMPLES)}"] if items else []


def _same(old: Any, new: Any) -> bool:
    # A column may be read as text under one spec and as numbers under another.
    try:
        return bool(old == new or float(old) == float(new))
    except (TypeError, ValueError):
        return False


def _column_changes(name: str, ids: list[str], old: pa.Array, new: pa.Array) -> list[str]:
    if old.equals(new):
        return []
    same = _same if old.type != new.type else lambda was, now: was == now
    changed = [
        unit if isinstance(was or now, bytes) else f"{unit} (was {was}, is now {now})"
        for unit, was, now in zip(ids, old.to_pylist(), new.to_pylist(), strict=True)
        if not same(was, now)
    ]
    return _some(f"column {name} of the map", changed)


def with_measures_of(stored: Map, given: Map) -> Map:
    """The given map, with the stored areas and lengths where it has those but for rounding."""
    if "geometry" not in given.units or stored.ids != given.ids:
        return given

    def close(old: Any, new: Any) -> bool:
        if old is None or new is None or old.shape != new.shape:
            return False
        if not old.dtype.kind == new.dtype.kind == "f":
            return False
        largest = np.nanmax(np.abs(np.asarray(old)), initial=0)
        return np.allclose(old, new, rtol=0, atol=_ROUNDING * largest, equal_nan=True)

    same = [n for n in MEASURES if close(stored.units.get(n), given.units.get(n))]
    given = replace(given, units=given.units.assign(**{n: stored.units[n].array for n in same}))
    if close(stored.shared_perim, given.shared_perim):
        return replace(given, shared_perim=stored.shared_perim)
    return given


def map_changes(stored: Map, given: Map, free: set[str]) -> list[str]:
    """A line for each difference in units, edges or a column that both have and is not `free`."""
    ids = stored.ids
    if ids != given.ids:
        lines = _some("units removed", sorted(set(ids) - set(given.ids)))
        lines += _some("units added", sorted(set(given.ids) - set(ids)))
        return lines or ["the units are in another order"]
    lines = []
    if not np.array_equal(stored.edges, given.edges):
        was, now = ({(a, b) for a, b in each.edges.tolist()} for each in (stored, given))
        for what, pairs in (("edges removed", was - now), ("edges added", now - was)):
            lines += _some(what, [f"[{ids[a]}, {ids[b]}]" for a, b in sorted(pairs)])
    elif not _same_borders(stored, given):
        lines.append("the lengths of shared borders differ")
    old, new = units_table(stored), units_table(given)
    folded = {name.casefold(): name for name in old.column_names}
    for name in new.column_names:
        # A spec's name for a column is matched in any case, so `POP` may stand in for `pop`.
        twin = name if name in old.column_names else folded.get(name.casefold())
        if twin and name not in free:
            lines += _column_changes(name, ids, old[twin], new[name])
    return lines


def _same_borders(stored: Map, given: Map) -> bool:
    if stored.shared_perim is None or given.shared_perim is None:
        return stored.shared_perim is given.shared_perim
    return np.array_equal(stored.shared_perim, given.shared_perim, equal_nan=True)
