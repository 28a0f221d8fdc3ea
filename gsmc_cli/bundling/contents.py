"""What a bundle holds, and the reports that its maker and its checker both make from it."""

import html
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from pydantic import BaseModel

from gsmc_cli.analysis.demonstration import Demonstration
from gsmc_cli.analysis.results import Diagnosis
from gsmc_cli.ensemble.folder import Ensemble, open_ensemble
from gsmc_cli.errors import InputError
from gsmc_cli.report.publish import SideBySide, publish
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.text import quoted

INDEX = "bundle.json"
FORMAT_VERSION = 1


class Index(BaseModel):
    format_version: int = FORMAT_VERSION
    # Of the packages that made the reports. Each manifest has those that drew the plans.
    versions: dict[str, str]
    # Their folders under `ensembles/`, `inputs/` and `reports/`.
    ensembles: list[str]
    # Whether the reports have the statistics of a user's functions.
    ran_code: bool
    # The SHA-256 of every other file.
    files: dict[str, str]


def stays_inside(name: str) -> bool:
    """Whether a path leads down from a folder, and nowhere else, on every system."""
    paths = PurePosixPath(name), PureWindowsPath(name)
    return "\0" not in name and all(p.parts and not p.anchor and ".." not in p.parts for p in paths)


def named_files(section: Any) -> list[str]:
    """The files that a spec, or a part of one, names."""
    names = []

    def note(key: str, text: str) -> str:
        if key not in ("output", "ensemble"):
            names.append(text.rpartition(":")[0] if key == "function" else text)
        return text

    change_paths(section, note)
    return list(dict.fromkeys(names))


@dataclass(frozen=True)
class Contents:
    """A bundle, unpacked in a folder."""

    root: Path

    def ensemble(self, name: str) -> Ensemble:
        """Its spec can name no file outside the bundle."""
        ensemble = open_ensemble(self.root / "ensembles" / name)
        if outside := [file for file in named_files(ensemble.spec) if not stays_inside(file)]:
            raise InputError(f"its spec names {quoted(outside[0])}, which is outside the bundle.")
        return ensemble

    def inputs(self, name: str) -> Path:
        return self.root / "inputs" / name

    def with_inputs(self, name: str, section: Any) -> Any:
        """A spec, or a part of one, whose paths lead to the bundle's own copies."""
        return change_paths(section, lambda key, path: str(self.inputs(name) / path))

    def write_reports(
        self, names: Sequence[str], folder: Path, threads: int | None, allow_code: bool
    ) -> Iterator[tuple[str, Diagnosis | Demonstration]]:
        """Diagnose each ensemble, and then set them side by side."""
        together = SideBySide(folder)
        for name in names:
            ensemble = self.ensemble(name)
            spec = ensemble.spec
            for key, plan in spec.plans():
                if not isinstance(plan, str) and plan.stored_as not in ensemble.map.units:
                    raise InputError(f"{key}: the map of {name} does not hold {plan.file}.")
            own = {"statistics": self.with_inputs(name, spec.analysis.statistics)}
            spec = spec.model_copy(update={"analysis": spec.analysis.model_copy(update=own)})
            ensemble = replace(ensemble, spec=spec)
            found = publish(ensemble, folder / name, threads=threads, allow_code=allow_code)
            for file in ("summary.json", "report.html"):
                self._drop_root(folder / name / file)
            together.add(ensemble, found, folder / name)
            yield name, found
        together.write()

    def _drop_root(self, file: Path) -> None:
        """A bundle holds no path of the machine that made it."""
        text, root = file.read_text("utf-8"), str(self.root / "x")[:-1]
        for spelling in (json.dumps(root)[1:-1], html.escape(root)):
            text = text.replace(spelling, "")
        file.write_text(text, "utf-8")
