"""What the readers of all formats share."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.files.opening import File
from gsmc_cli.maps.ids import mismatch_advice, positions
from gsmc_cli.maps.keys import Units, match_units
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.base import KeyKind
from gsmc_cli.target.model import Target
from gsmc_cli.text import composed, counted, listing, quoted

# The label of a unit without a district.
BLANK = -1
# Units × plans that are held in memory at a time, and that one file may hold.
BATCH_CELLS = 2**21
_MOST_CELLS = 2**32
_MOST_PLANS = 10_000_000
OTHER_MAP = "Give the spec the map that these plans were drawn on."

_NO_LABEL = re.compile(r"|n/?a|nan|null|none|<na>|-1(\.0*)?", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"[0-9]{1,9}([.,]0*)?|[0-9]([.,][0-9]+)?[eE]\+0?[0-8]")
# Labels that are not whole numbers get codes from here on.
_FIRST_WORD = 10**9


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive plans of a file."""

    # Shape (plans, units), in the map's order: any whole numbers, or BLANK.
    labels: Ints
    # The rest are None where the file does not give them.
    run: Sequence[str] | None = None
    weight: Floats | None = None
    # For each plan: the seats of its districts in the order of their labels. Zeros are skipped.
    seats: Sequence[Sequence[Any]] | None = None


class Labels(dict[Any, int]):
    """A whole number for each district's label. `1`, `"01"` and `1.0` are one label."""

    def __init__(self) -> None:
        self._words: dict[str, int] = {}

    def __missing__(self, cell: Any) -> int:
        text = str(cell).strip()
        if _NO_LABEL.fullmatch(text):
            code = BLANK
        elif _WHOLE_NUMBER.fullmatch(text) and (number := float(text.replace(",", "."))) % 1 == 0:
            code = int(number)
        else:
            code = self._words.setdefault(text, _FIRST_WORD + len(self._words))
        self[cell] = code
        return code

    def of(self, cells: Iterable[Any]) -> Ints:
        return np.fromiter(map(self.__getitem__, cells), np.int64)

    def of_numbers(self, numbers: NDArray[Any]) -> Ints:
        """Of an array of any shape, in which a masked number or NaN is a blank."""
        if numbers.dtype.kind in "iu" and not np.ma.is_masked(numbers):
            return np.asarray(numbers, dtype=np.int64)
        distinct, which = np.unique(np.ma.filled(numbers * 1.0, np.nan), return_inverse=True)
        return self.of(distinct.tolist())[which].reshape(numbers.shape)


@dataclass(eq=False)
class Reading:
    """A file of plans that is being read for a map."""

    file: File
    target: Target
    units: Units
    # What the user has said the file's keys are.
    keys: KeyKind | None
    # Whether the user, or a reader, says that each run is a Markov chain.
    says_chains: bool
    # Whether a reader says that an optimiser made the plans.
    says_optimized: bool = False
    # Set by the reader of a table whose cells are not separated by commas.
    decimal_commas: bool = False
    labels: Labels = field(default_factory=Labels)
    # The plans read so far.
    count: int = 0

    @property
    def map(self) -> Map:
        return self.target.map

    @property
    def plans_a_batch(self) -> int:
        return math.ceil(BATCH_CELLS / len(self.map))

    def check_count(self, plans: int) -> None:
        if plans > (most := min(_MOST_PLANS, _MOST_CELLS // len(self.map))):
            raise self.file.fault(
                f"holds more than the limit of {most:,} plans for a map of this size. Thin it."
            )

    def places(self, names: Sequence[str] | int, heading: str | None = None) -> Ints:
        """For each unit of the map, its place among the file's keys, or among so many unnamed."""
        file, units, meant = self.file, self.units, self.keys
        if isinstance(names, int):
            if names not in (len(units.ids), len(units.kept)):
                raise file.fault(
                    f"has plans of {counted(names, 'unit')} and no ids, and the map has "
                    f"{len(self.map):,}.\n{OTHER_MAP}"
                )
            names, meant = [""] * names, "position"
        ids = match_units(
            as_keys(names), units, file.name, file.warnings, heading, meant, importing=True
        )
        places, is_unit = positions(units.kept, ids), positions(ids, units.ids) >= 0
        foreign = ids[~is_unit].tolist()
        if len(missing := np.flatnonzero(places < 0)):
            advice = mismatch_advice(foreign, units.ids) if foreign else OTHER_MAP
            raise file.fault(f"gives no district to {self.map.name_units(missing)}.\n{advice}")
        if len(twice := ids[ids.duplicated() & is_unit].unique()):
            raise file.fault(f"repeats the ids {listing(twice)}. Give each unit once.")
        if foreign:
            file.warn(
                f"has {counted(len(foreign), 'name')} that the map's ids lack, left out: "
                f"{listing(map(quoted, foreign))}."
            )
        return places

    def numbers(self, cells: Iterable[Any], what: str) -> Floats:
        """A weight, or a district's seats, for each of the next plans."""
        numbers = []
        for plan, text in enumerate(map(str, cells), self.count + 1):
            try:
                numbers.append(float(text.replace(",", ".") if self.decimal_commas else text))
            except ValueError:
                shown = quoted(text[:40]) if text not in ("", "None") else "a blank"
                raise self.file.fault(
                    f"has {shown} for `{what}` in plan {plan:,}. Give every plan a plain number "
                    f"there, or remove `{what}`."
                ) from None
        return np.array(numbers)


def as_keys(names: Iterable[str]) -> pd.Series:
    return pd.Series([composed(name).strip() for name in names], dtype="string")
