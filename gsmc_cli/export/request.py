"""What a user asks of `gsmc export`, and whether its options fit together."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from gsmc_cli.errors import InputError


class Format(StrEnum):
    CSV = "csv"
    XLSX = "xlsx"
    BEF = "bef"
    GEOJSON = "geojson"
    GPKG = "gpkg"
    MATRIX = "matrix"
    JSONL = "jsonl"
    BEN = "ben"
    STATS = "stats"

    @property
    def holds_one_plan(self) -> bool:
        return self in (Format.CSV, Format.XLSX, Format.BEF, Format.GEOJSON, Format.GPKG)


_SUFFIXES = {
    ".xlsx": Format.XLSX,
    ".geojson": Format.GEOJSON,
    ".gpkg": Format.GPKG,
    ".jsonl": Format.JSONL,
    ".ndjson": Format.JSONL,
    ".ben": Format.BEN,
}


@dataclass(frozen=True)
class Request:
    format: Format
    # None is standard output.
    output: Path | None = None
    run: int | None = None
    draw: int | None = None
    resample: int | None = None
    seed: int | None = None
    match: str | None = None
    columns: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        least = {"run": 1, "draw": 1, "resample": 1, "seed": 0}
        faults = [
            f"--{name} cannot be below {low}."
            for name, low in least.items()
            if (value := getattr(self, name)) is not None and value < low
        ]
        if self.draw is not None and self.resample is not None:
            faults.append("--draw names one plan and --resample draws them by weight. Drop one.")
        elif self.format.holds_one_plan and self.resample not in (None, 1):
            faults.append(
                f"--format {self.format} holds one plan, not {self.resample}.\n"
                "Use --format matrix or --format jsonl."
            )
        if self.seed is not None and not self.draws_by_weight:
            remedy = "Add --resample N, or drop --seed." if self.draw is None else "Drop one."
            chosen = "every plan is written" if self.draw is None else "--draw names the plan"
            faults.append(f"--seed has nothing to choose, since {chosen}. {remedy}")
        if self.columns and self.format not in (Format.CSV, Format.XLSX):
            faults.append("--column needs a table of units.\nUse --format csv or --format xlsx.")
        if faults:
            raise InputError(*faults)

    @property
    def draws_by_weight(self) -> bool:
        return self.draw is None and (self.resample is not None or self.format.holds_one_plan)


def usual_format(output: Path | None, one_plan: bool) -> Format:
    """The format that a file's name implies; for a CSV, the one that suits the plans chosen."""
    suffix = Path(output.name.lower().removesuffix(".gz")).suffix if output else ""
    if suffix in ("", ".csv", ".txt"):
        return Format.CSV if one_plan else Format.MATRIX
    if suffix not in _SUFFIXES:
        raise InputError(
            f"no format is known for a file that ends in {suffix}.\n"
            f"Add --format with one of: {', '.join(Format)}."
        )
    return _SUFFIXES[suffix]
