"""`manifest.json`: what an ensemble is, and what made it."""

import hashlib
import json
import platform
import secrets
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from gsmc_cli.ensemble.files import DamagedFileError, whole_file
from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError

FORMAT_VERSION = 3
# The runs of earlier formats followed no stored design.
FIRST_WITH_DESIGN = 3
_PACKAGES = ("gsmc", "numba", "numpy", "pandas", "pyarrow", "scipy", "shapely")

Kind = Literal["smc", "chain", "imported", "optimized"]


class ImportedRun(BaseModel):
    model_config = ConfigDict(frozen=True)

    # The file's name, without its folder.
    file: str
    sha256: str
    # What the file calls the run, if it marks runs.
    label: str | None = None
    # Whether its plans are successive states of a Markov chain.
    is_chain: bool


class Provenance(BaseModel):
    """Where the plans of an imported ensemble came from."""

    model_config = ConfigDict(frozen=True)

    runs: tuple[ImportedRun, ...]
    # What reading the files assumed or left out.
    notes: tuple[str, ...]

    @property
    def identity(self) -> list[tuple[str, str | None, bool]]:
        """What the stored runs depend on. A file may be renamed."""
        return [(run.sha256, run.label, run.is_chain) for run in self.runs]


class Manifest(BaseModel):
    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    # Stamped on every other file. The same kind, spec, seed and inputs give the same id.
    id: str
    kind: Kind
    seed: int
    versions: dict[str, str]
    # The SHA-256 of each file that the spec named, by its name in the stored spec.
    inputs: dict[str, str]
    map_sha256: str
    # What preparing the map warned of, and the pairs of ids that it linked.
    warnings: tuple[str, ...]
    links_added: tuple[tuple[str, str], ...]
    # The keys of the spec that the plans depend on.
    spec: dict[str, Any]
    imported: Provenance | None = None


def package_versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES} | {"python": platform.python_version()}


def new_seed() -> int:
    """Small enough for R and JavaScript to read exactly from JSON."""
    return secrets.randbits(48)


def ensemble_id(*identity: object) -> str:
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()[:32]


def offer_manifest(layout: Layout, manifest: Manifest) -> None:
    """Write the manifest, unless another process has written its own first."""
    with whole_file(layout.manifest, layout.work, replace=False) as stream:
        stream.write(manifest.model_dump_json(indent=2, exclude_none=True).encode() + b"\n")


def upgrade_manifest(layout: Layout) -> Manifest:
    """Mark a folder of an earlier format as this one's, before its runs are replaced."""
    manifest = read_manifest(layout.manifest).model_copy(update={"format_version": FORMAT_VERSION})
    with whole_file(layout.manifest, layout.work) as stream:
        stream.write(manifest.model_dump_json(indent=2).encode() + b"\n")
    return manifest


def read_manifest(path: Path) -> Manifest:
    try:
        data = json.loads(path.read_bytes())
        if data["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path.parent} is in format {data['format_version']}, and this gsmc "
                f"({version('gsmc')}) reads formats up to {FORMAT_VERSION}.\n"
                "Upgrade gsmc to open it."
            )
        return Manifest.model_validate(data)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise DamagedFileError(
            path, "is damaged, or is not gsmc's", "Restore it from a copy, or use another folder."
        ) from error
