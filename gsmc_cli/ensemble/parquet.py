"""Parquet files with a checksum, and a stamp that says which ensemble, table and run they hold.

Parquet's own checksums leave out its footer and page headers, where one changed bit can alter a
column. So the footer holds a CRC-32 of every other byte of the file.
"""

import json
import os
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from gsmc_cli.ensemble.files import DamagedFileError, whole_file

_CRC_MARK = b"gsmc-crc32:"
_CRC_DIGITS = 8
_BLOCK = 2**20

# Holds `ensemble` and `table`, and `run` in the files of a run.
Stamp = Mapping[str, Any]


@contextmanager
def write_stamped(
    path: Path, scratch: Path, schema: pa.Schema, stamp: Stamp, **options: Any
) -> Iterator[pq.ParquetWriter]:
    with whole_file(path, scratch) as stream:
        with pq.ParquetWriter(stream, schema, compression="zstd", **options) as writer:
            yield writer
            writer.add_key_value_metadata(
                {
                    "gsmc": json.dumps(stamp),
                    "gsmc_version": version("gsmc"),
                    "gsmc_checksum": _CRC_MARK + b"0" * _CRC_DIGITS,
                }
            )
        place = _checksum_place(stream)
        assert place is not None
        checksum = _checksum(stream, place)
        stream.seek(place)
        stream.write(checksum)


@contextmanager
def read_stamped(path: Path, stamp: Stamp, remedy: str) -> Iterator[pq.ParquetFile]:
    """Open a file that must be intact and bear `stamp`."""
    try:
        with path.open("rb") as stream:
            _verify(stream)
            with pq.ParquetFile(stream, pre_buffer=False) as file:
                found = json.loads(file.metadata.metadata[b"gsmc"])
                if found != stamp:
                    raise DamagedFileError(path, _mismatch(found, stamp), remedy)
                yield file
    except FileNotFoundError:
        raise DamagedFileError(path, "is missing", remedy) from None
    except PermissionError:
        raise DamagedFileError(path, "may not be read", "Mend its permissions.") from None
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise DamagedFileError(path, f"is damaged: {reason}", remedy) from error


def _checksum_place(stream: BinaryIO) -> int | None:
    """Where in the footer the digits of the checksum are."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(max(size - 8, 0))
    length, magic = int.from_bytes(stream.read(4), "little"), stream.read(4)
    if magic != b"PAR1" or length > size - 8:
        raise ValueError("it is cut short, or is not Parquet")
    start = stream.seek(size - 8 - length)
    mark = stream.read(length).rfind(_CRC_MARK)
    return None if mark < 0 else start + mark + len(_CRC_MARK)


def _checksum(stream: BinaryIO, place: int) -> bytes:
    crc = 0
    stream.seek(0)
    for start in range(0, place, _BLOCK):
        crc = zlib.crc32(stream.read(min(_BLOCK, place - start)), crc)
    stream.seek(place + _CRC_DIGITS)
    return b"%08x" % zlib.crc32(stream.read(), crc)


def _verify(stream: BinaryIO) -> None:
    place = _checksum_place(stream)
    if place is None:
        raise ValueError("it was not written by gsmc, or another program has saved it since")
    stream.seek(place)
    if stream.read(_CRC_DIGITS) != _checksum(stream, place):
        raise ValueError("its contents have changed since gsmc wrote it")


def _mismatch(found: Stamp, stamp: Stamp) -> str:
    if found["ensemble"] != stamp["ensemble"]:
        return "belongs to another ensemble"
    of_run = f" of run {found['run']}" if "run" in found else ""
    return f"was renamed: it holds the {found['table']}{of_run}"
