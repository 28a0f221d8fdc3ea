"""Tagged JSON Lines, in which each line says by its `_tag_` what it holds."""

from collections import Counter
from collections.abc import Iterator

from gsmc_cli.files.opening import File
from gsmc_cli.importing.json_lines import Records, read_json_lines, records
from gsmc_cli.importing.reading import Batch, Reading
from gsmc_cli.text import counted, listing, quoted


def read_tagged_lines(reading: Reading) -> Iterator[Batch]:
    return read_json_lines(reading, _plans(reading.file))


def _plans(file: File) -> Records:
    skipped = Counter[str]()
    for line, record in records(file):
        if not isinstance(record, dict) or "_tag_" not in record:
            raise file.fault(f"has no `_tag_` at line {line:,}. Tag every line, or none.")
        if str(record["_tag_"]).strip().casefold() == "plan":
            yield line, record | {"assignment": record.get("plan")}
        else:
            skipped[quoted(record["_tag_"])] += 1
    if skipped:
        lines = counted(skipped.total(), "line")
        file.warn(f"has {lines} with another tag than `plan`, skipped: {listing(skipped)}.")
