"""How the reports in a bundle differ from those that are made from its plans again."""

import json
import math
import re
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gsmc_cli.text import quoted

# Processors and libraries round differently, by far less than this.
_RELATIVE, _ABSOLUTE = 1e-6, 1e-9
# These name the folder that was diagnosed.
_OF_THE_FOLDER = ("path", "next_step")
_NOT_WORDS = re.compile(r"<(svg|pre)\b.*?</\1>", re.DOTALL)


def summaries(bundled: Path, redone: Path, without_code: bool) -> Iterator[str]:
    """`without_code` passes over the statistics of a user's functions, and the notes on them."""
    old, new = (json.loads(file.read_bytes()) for file in (bundled, redone))
    for summary in (old, new):
        for key in (*_OF_THE_FOLDER, *(["notes"] if without_code else [])):
            summary.pop(key, None)
    if without_code:
        old["plan_statistics"] = [s for s in old["plan_statistics"] if s["topic"] != "functions"]
        for was, now in zip(_described(old), _described(new), strict=False):
            was["statistics"] = {
                k: v for k, v in was["statistics"].items() if k in now["statistics"]
            }
    yield from _values("", old, new)


def _described(summary: dict[str, Any]) -> list[dict[str, Any]]:
    """The plans whose own statistics are listed, as an optimiser's are."""
    return [*summary["best"], *summary["references"]] if "best" in summary else []


def _values(key: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _values(f"{key}.{name}".lstrip("."), old.get(name), new.get(name))
    elif isinstance(old, list) and isinstance(new, list):
        for place, (was, now) in enumerate(zip_longest(old, new)):
            name = now.get("name", place) if isinstance(now, dict) else place
            yield from _values(f"{key}.{name}", was, now)
    elif old != new and not (
        {type(old), type(new)} <= {int, float}
        and math.isclose(old, new, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    ):
        yield f"{key} is {quoted(old)[:200]} in the bundle, and comes out as {quoted(new)[:200]}."


def tables(bundled: Path, redone: Path) -> Iterator[str]:
    """A column at a time, since a table may be large."""
    for name in pq.read_schema(redone).names:
        old, new = (pq.read_table(file, columns=[name])[name] for file in (bundled, redone))
        if len(old) != len(new) or not (
            np.allclose(old, new, _RELATIVE, _ABSOLUTE, equal_nan=True)
            if pa.types.is_floating(new.type)
            else old.equals(new)
        ):
            yield f"the column {name} comes out otherwise."


def pages(bundled: Path, redone: Path) -> Iterator[str]:
    """Their words and numbers. Figures are drawn a little differently from machine to machine."""
    old, new = (_NOT_WORDS.sub("", f.read_text("utf-8")).splitlines() for f in (bundled, redone))
    for was, now in zip_longest(old, new, fillvalue=""):
        if was != now:
            yield f"{quoted(was.strip()[:200])} comes out as {quoted(now.strip()[:200])}."
            return
