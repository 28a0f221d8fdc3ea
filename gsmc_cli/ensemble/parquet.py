"""Parquet files with checksums and a stamp that says which ensemble, table and run they hold."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gsmc_cli.ensemble.files import DamagedFileError, whole_file

_KEY = "gsmc"

# Holds `ensemble` and `table`, and `run` in the files of a run.
Stamp = Mapping[str, Any]


@contextmanager
def write_stamped(
    path: Path, scratch: Path, schema: pa.Schema, stamp: Stamp, **options: Any
) -> Iterator[pq.ParquetWriter]:
    with (
        whole_file(path, scratch) as stream,
        pq.ParquetWriter(
            stream, schema, compression="zstd", write_page_checksum=True, **options
        ) as writer,
    ):
        yield writer
        writer.add_key_value_metadata({_KEY: json.dumps(stamp)})


@contextmanager
def read_stamped(path: Path, stamp: Stamp, remedy: str) -> Iterator[pq.ParquetFile]:
    """Open a file that must bear `stamp`. Damage met while reading it is named too."""
    try:
        with (
            path.open("rb") as stream,
            pq.ParquetFile(stream, page_checksum_verification=True, pre_buffer=False) as file,
        ):
            found = json.loads((file.metadata.metadata or {}).get(_KEY.encode(), "{}"))
            if found != stamp:
                raise DamagedFileError(path, _mismatch(found, stamp), remedy)
            yield file
    except FileNotFoundError:
        raise DamagedFileError(path, "is missing", remedy) from None
    except PermissionError:
        raise DamagedFileError(path, "may not be read", "Mend its permissions.") from None
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise DamagedFileError(path, f"is damaged ({reason})", remedy) from error


def _mismatch(found: object, stamp: Stamp) -> str:
    if not isinstance(found, dict) or "ensemble" not in found:
        return "was not written by gsmc, or was saved again by another program"
    if found["ensemble"] != stamp["ensemble"]:
        return "belongs to another ensemble"
    of_run = f" of run {found['run']}" if "run" in found else ""
    return f"was renamed: it holds the {found.get('table')}{of_run}"
