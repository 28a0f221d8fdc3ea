"""R's `.rds` files as plain data, through the optional package `rdata`.

Functions, environments and formulas in a file become nothing: no code is ever run.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa

from gsmc_cli.errors import InputError
from gsmc_cli.files.columns import frame
from gsmc_cli.files.opening import File

# What one parsed object takes in memory, by which it counts toward the limits on unpacked size.
_OBJECT_BYTES = 400
_VECTORS = ("LGL", "INT", "REAL")
# Types that functions bring along and rdata lacks, each with one that is written the same way: a
# raw vector, a package's environment, the base namespace, and a promise's missing value.
_LAID_OUT_LIKE = {24: 9, 248: 249, 250: 253, 252: 253}


@dataclass(frozen=True, eq=False)
class RValue:
    """An R object."""

    # Numbers and truth values: a flat array, masked where an integer is NA. Text: a list with None
    # for NA. A list: a list of RValue. Anything else: None.
    value: Any
    attributes: dict[str, "RValue"] = field(default_factory=dict)

    def attribute(self, name: str) -> Any:
        """The value of an attribute, or None."""
        return self.attributes[name].value if name in self.attributes else None

    def texts(self, attribute: str | None = None) -> list[str]:
        """Its strings, or those of an attribute. NA is "", and any other object has none."""
        cells = self.attribute(attribute) if attribute else self.value
        return [c if isinstance(c, str) else "" for c in cells] if isinstance(cells, list) else []

    def is_a(self, name: str) -> bool:
        return name in self.texts("class")

    def named(self) -> dict[str, "RValue"]:
        """The items of a list, or the columns of a data frame, by name."""
        return dict(zip(self.attribute("names") or (), self.value, strict=False))

    def matrix(self) -> Any:
        return self.value.reshape(self.attribute("dim"), order="F")


def data_frame(table: RValue) -> pd.DataFrame:
    """The columns that hold numbers, text or factors. Columns of lists or matrices are left out."""
    columns = {
        name: column
        for name, item in table.named().items()
        if (column := _column(item)) is not None
    }
    rows = len(next(iter(columns.values()), ()))
    return frame([name or "" for name in columns], list(columns.values()), rows)


def _column(item: RValue) -> pa.Array | None:
    if isinstance(item.value, np.ndarray):
        if item.attribute("dim") is not None and len(item.value) != item.attribute("dim")[0]:
            return None
        if item.is_a("integer64"):  # bit64 keeps whole numbers in the bytes of a double
            whole = item.value.view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
        if item.is_a("factor"):
            return pa.array(item.attribute("levels"), pa.string()).take(pa.array(item.value - 1))
        return pa.array(item.value, from_pandas=True)
    if isinstance(item.value, list) and not any(isinstance(v, RValue) for v in item.value):
        return pa.array(item.value, pa.string())
    return None


def parse_rds(file: File) -> RValue:
    try:
        import rdata  # noqa: F401
    except ImportError:
        raise file.fault(
            "is an R file, and reading one needs the package rdata. Install it with:\n"
            '  pip install "rdata<1.2"'
        ) from None
    try:
        with file.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            stream.seek(2)
            parsed = _limited_parser(file, stream).parse_all()
        return _plain(file, parsed.object, parsed.extra.encoding or "utf-8")
    except InputError:
        raise
    except Exception as error:  # rdata meets a damaged file with any kind of error
        raise file.fault(
            f"is damaged, or holds something other than data ({str(error)[:80] or 'malformed'}). "
            "Fetch or save it again."
        ) from None


def _limited_parser(file: File, stream: BinaryIO) -> Any:
    """rdata's parser, made to read from a stream and to count what it builds against the limits.

    A few bytes of a file can stand for a sequence of any length, or repeat an object without end.
    """
    from rdata.parser import DEFAULT_ALTREP_MAP
    from rdata.parser._parser import BYTECODE_SPECIAL_SET, Parser

    size = spent = file.path.stat().st_size

    def spend(count: int) -> None:
        nonlocal spent
        spent += count
        file.check_size(spent)

    def counting(name: bytes) -> Any:
        def expand(state: Any) -> Any:
            if name.startswith(b"compact"):
                spend(max(int(state.value[0]), 0) * 48)
            elif name == b"deferred_string":
                spend(len(state.value[0].value) * _OBJECT_BYTES)
                return _deferred_string(state)
            return DEFAULT_ALTREP_MAP[name](state)

        return expand

    class LimitedParser(Parser):  # type: ignore[misc]
        at_type = False

        def parse_string(self, length: int) -> bytes:
            if not 0 <= length <= size or len(data := stream.read(length)) < length:
                raise EOFError("it is cut short")
            return data

        def parse_int(self) -> int:
            value = int.from_bytes(self.parse_string(4), "big", signed=True)
            if self.at_type:
                self.at_type, kind = False, value & 255
                value += _LAID_OUT_LIKE.get(kind, kind) - kind
            return value

        def _parse_array_values(self, dtype: Any, length: int) -> Any:
            kind = np.dtype(dtype)
            data = self.parse_string(length * kind.itemsize)
            return np.frombuffer(data, kind.newbyteorder(">")).astype(kind)

        def parse_R_object(self, *seen: Any, info_int: int | None = None) -> Any:
            spend(_OBJECT_BYTES)
            self.at_type = all(info_int != kind.value for kind in BYTECODE_SPECIAL_SET)
            return super().parse_R_object(*seen, info_int=info_int)

    return LimitedParser(altrep_constructor_dict={n: counting(n) for n in DEFAULT_ALTREP_MAP})


def _deferred_string(state: Any) -> Any:
    """`as.character()` of numbers, where rdata would write NA as "nan" and 100000L as "1e+05"."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    is_whole = state.value[0].value.dtype.kind == "i"
    numbers = state.value[0].value = np.ma.filled(state.value[0].value * 1.0, np.nan)
    info, strings = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
    for string, number in zip(strings, numbers, strict=True):
        if np.isnan(number) or is_whole:
            string.value = None if np.isnan(number) else b"%d" % number
    return info, strings


def _plain(file: File, item: Any, encoding: str) -> RValue:
    kind = item.info.type.name
    if kind in _VECTORS:
        value = item.value
    elif kind == "STR":
        value = [_text(each, encoding) for each in item.value]
    elif kind == "VEC":
        value = [_plain(file, each, encoding) for each in item.value]
    else:
        return RValue(None)
    attributes = {}
    pair = item.attributes
    while pair is not None and pair.info.type.name == "LIST":
        symbol = pair.tag.referenced_object or pair.tag
        attributes[_text(symbol.value, encoding) or ""] = _plain(file, pair.value[0], encoding)
        pair = pair.value[1]
    found = RValue(value, attributes)
    if found.is_a("factor"):  # which stores a label once, however many rows show it
        longest = max((len(level or "") for level in found.attribute("levels")), default=0)
        file.check_size(longest * len(value))
    return found


def _text(item: Any, encoding: str) -> str | None:
    """R marks a string as Latin-1 or UTF-8, or leaves it in the file's own encoding."""
    if item.value is None:
        return None
    data: bytes = item.value
    try:
        return data.decode("cp1252" if item.info.gp & 4 else "utf-8")
    except UnicodeDecodeError:
        return data.decode(encoding, "backslashreplace")
