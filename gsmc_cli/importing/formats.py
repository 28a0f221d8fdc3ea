"""Which reader a file of plans needs. Its first bytes decide, whatever its name."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from gsmc_cli.files.opening import File, ReadOptions, opened
from gsmc_cli.files.rds import parse_rds
from gsmc_cli.files.text import open_text
from gsmc_cli.importing.atlas_plans import read_atlas
from gsmc_cli.importing.ben_plans import is_ben, is_xben, read_ben
from gsmc_cli.importing.csv_plans import read_csv
from gsmc_cli.importing.frcw_plans import read_frcw
from gsmc_cli.importing.json_lines import read_json_lines, records
from gsmc_cli.importing.parquet_plans import read_parquet
from gsmc_cli.importing.r_lists import is_list, read_r_list
from gsmc_cli.importing.reading import Batch, Reading
from gsmc_cli.importing.redist_plans import read_redist
from gsmc_cli.importing.tagged_lines import read_tagged_lines

# The reader of a text, by how it starts.
_TEXTS = {
    r'"[^\r\n]*"\s*[\r\n]\s*\{': read_atlas,
    r'\{[^\r\n]*"_tag_"': read_tagged_lines,
    r"\d+\s*,\s*\[": read_frcw,
    r"[{\[]": lambda reading: read_json_lines(reading, records(reading.file)),
}


def open_plans(path: Path, options: ReadOptions) -> AbstractContextManager[File]:
    if is_xben(path):  # Its own decoder unpacks it as it goes.
        return nullcontext(File(path, str(path), options, path.parent))
    return opened(path, options)


def read_plans(reading: Reading) -> Iterator[Batch]:
    file = reading.file
    if is_ben(file.head()) or file.format == "xz":
        return read_ben(reading)
    if file.format == "rds":
        return (read_r_list if is_list(saved := parse_rds(file)) else read_redist)(reading, saved)
    if file.format == "parquet":
        return read_parquet(reading)
    if file.format != "text":
        raise file.fault(
            f"is in a format that cannot be imported ({file.format}). Give redist's .rds, a matrix "
            "in CSV or Parquet, JSON Lines, an Atlas, or BEN."
        )
    with open_text(file) as stream:
        start = stream.read(1 << 22).lstrip()
    return next((read for mark, read in _TEXTS.items() if re.match(mark, start)), read_csv)(reading)
