"""Checking a bundle: its hashes, its inputs, its plans and its findings."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import islice
from pathlib import Path

import pyarrow as pa

from gsmc_cli.bundling import compare, originals, redraw
from gsmc_cli.bundling.contents import Contents, Index, named_files, stays_inside
from gsmc_cli.bundling.unpack import unpack
from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.changes import map_changes, with_measures_of
from gsmc_cli.ensemble.create import file_digest
from gsmc_cli.ensemble.files import StorageError
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.portable import make_portable
from gsmc_cli.errors import GsmcError, InputError
from gsmc_cli.maps.load import load_map
from gsmc_cli.runner.job import Reporter
from gsmc_cli.spec.paths import change_paths
from gsmc_cli.spec.terms import Custom
from gsmc_cli.target.build import build_target
from gsmc_cli.text import listing

# One changed plan moves hundreds of figures, so only this many of a file's are given.
_SHOWN = 5


@dataclass
class Verification:
    # Of the bundle itself, for comparing with the one that its maker states.
    sha256: str
    differences: list[str]
    # What could not be checked, and why.
    unchecked: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.differences


def verify_bundle(
    file: Path,
    folder: Path,
    reporter: Reporter,
    *,
    resample: bool = False,
    allow_code: bool = False,
    threads: int | None = None,
) -> Verification:
    """Unpack it into `bundle/` of an empty folder, and make the reports again in `redone/`."""
    contents = Contents(folder.resolve() / "bundle")
    contents.root.mkdir()
    index, differences = unpack(file, contents.root)
    result = Verification(file_digest(str(file)), differences)
    if differences:
        result.unchecked.append("Nothing else was checked, since the files are not as bundled.")
        return result
    checker = _Checker(contents, index, result, allow_code, threads)
    try:
        for name in index.ensembles:
            reporter.note(f"checking the inputs of {name}")
            checker.inputs(name)
        reporter.note("auditing the plans, and computing the findings again")
        checker.findings(folder / "redone")
        for name in index.ensembles if resample else ():
            checker.plans(name, folder / "redrawn" / name, reporter)
    except StorageError:
        raise
    except GsmcError as error:
        result.differences.append(str(error).replace(str(contents.root / "x")[:-1], ""))
    return result


@dataclass
class _Checker:
    contents: Contents
    index: Index
    result: Verification
    allow_code: bool
    threads: int | None

    def _differ(self, where: str, differences: Iterable[str]) -> None:
        self.result.differences += (f"{where}: {each}" for each in islice(differences, _SHOWN))

    def inputs(self, name: str) -> None:
        """They must be those that the plans were drawn from, and must give the stored map."""
        ensemble, folder = self.contents.ensemble(name), self.contents.inputs(name)
        spec, analysis = ensemble.spec, ensemble.spec.analysis
        settled = named_files(spec.model_copy(update={"analysis": None}))
        for file, digest in originals.recorded(ensemble).items():
            is_free = file in named_files(analysis) and file not in settled
            found = file_digest(str(folder / file)) if stays_inside(file) else ""
            if found and found != digest and not is_free:
                self._differ(f"inputs/{name}/{file}", ["it is not what the plans were made from."])

        def is_held(section: object) -> bool:
            return all((folder / file).is_file() for file in named_files(section))

        if lacking := [file for file in settled if not (folder / file).is_file()]:
            self.result.unchecked.append(
                f"The map of {name} is taken as stored, since the bundle lacks {listing(lacking)}."
            )
            return
        held = {
            "reference_plans": {n: p for n, p in analysis.reference_plans.items() if is_held(p)},
            "incumbents": analysis.incumbents if is_held(analysis.incumbents) else None,
        }
        spec = spec.model_copy(update={"analysis": analysis.model_copy(update=held)})
        spec = self.contents.with_inputs(name, spec)
        try:
            given, stored = make_portable(spec, load_map(spec)[0]).map, ensemble.map
        except InputError as error:
            # A reader that this machine lacks is no fault of the bundle's.
            if "pip install" not in str(error):
                raise
            reason = str(error).replace(str(folder / "x")[:-1], "")
            self.result.unchecked.append(f"The inputs of {name} cannot be read here: {reason}")
            return
        changes = map_changes(stored, with_measures_of(stored, given), set())
        self._differ(f"the inputs of {name} give another map", changes)
        if more := [column for column in stored.units if column not in given.units]:
            self.result.unchecked.append(
                f"These columns of {name} are taken as stored, since no input gives them: "
                f"{listing(more)}."
            )

    def findings(self, folder: Path) -> None:
        index, bundled = self.index, self.contents.root / "reports"
        specs = (self.contents.ensemble(name).spec for name in index.ensembles)
        has_code = index.ran_code and any(named_files(s.analysis.statistics) for s in specs)
        if without_code := has_code and not self.allow_code:
            self.result.unchecked.append(
                "The statistics of the bundle's own functions, and so the pages that show them, "
                "were not checked. If you trust that code, add --allow-code."
            )
        if other_version := (theirs := index.versions.get("gsmc")) != version("gsmc"):
            self.result.unchecked.append(
                f"The pages were not compared, since gsmc {theirs} wrote them. Any other "
                "difference may be due to that too."
            )
        run_code = has_code and self.allow_code
        for name, found in self.contents.write_reports(
            index.ensembles, folder, self.threads, run_code
        ):
            # Imported plans may break the rules, as their report then says.
            audit, is_imported = found.audit, self.contents.ensemble(name).manifest.imported
            broken = [check for check in audit.checks if check.failures and not is_imported]
            faults = [f"{listing(c.examples)} break the rule that {c.title}." for c in broken]
            self._differ(f"the audit of {name}", [*audit.bad_files, *faults])

        def differences(old: Path, new: Path) -> Iterator[str]:
            try:
                if new.suffix == ".json":
                    yield from compare.summaries(old, new, without_code)
                elif new.name == "rhat.parquet" and without_code:
                    return
                elif new.suffix == ".parquet":
                    yield from compare.tables(old, new)
                elif new.suffix == ".html" and not (without_code or other_version):
                    yield from compare.pages(old, new)
            except (OSError, ValueError, LookupError, TypeError, AttributeError, pa.ArrowException):
                yield "it is missing, or is not in the form that gsmc writes."

        for new in sorted(folder.rglob("*"), key=lambda path: (path.suffix != ".json", path)):
            file = new.relative_to(folder)
            if new.is_file():
                self._differ(f"reports/{file.as_posix()}", differences(bundled / file, new))

    def plans(self, name: str, folder: Path, reporter: Reporter) -> None:
        ensemble = self.contents.ensemble(name)
        if reason := redraw.why_not(ensemble) or self._needs_code(ensemble):
            self.result.unchecked.append(f"The plans of {name} were not drawn again: {reason}.")
            return
        if ensemble.spec.parent_ensemble:
            self.result.unchecked.append(f"The parents of the plans of {name} are taken as stored.")

        def with_code(key: str, path: str) -> str:
            return str(self.contents.inputs(name) / path) if key == "function" else path

        spec = change_paths(ensemble.spec, with_code)
        target = build_target(spec, ensemble.map, allow_code=self.allow_code)
        threads = self.threads or available_cpus()
        self._differ(name, redraw.redrawn_differences(ensemble, target, folder, threads, reporter))

    def _needs_code(self, ensemble: Ensemble) -> str | None:
        has_code = any(isinstance(term, Custom) for _, term in ensemble.spec.terms())
        if has_code and not self.allow_code:
            return "a term runs the bundle's code, and needs --allow-code"
        return None
