"""The commands, as Python functions. Warnings go to the logger `gsmc`."""

import os
import signal
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Any,
    Literal,
    TypeAlias,
    TypedDict,
    TypeGuard,
    Unpack,
    get_args,
    overload,
)

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gsmc_cli.analysis.demonstration import Demonstration
from gsmc_cli.analysis.output.data_frames import (
    Diagnostics,
    as_diagnostics,
    demonstration_diagnostics,
)
from gsmc_cli.cpus import available_cpus
from gsmc_cli.ensemble.folder import Ensemble, open_ensemble
from gsmc_cli.errors import InputError
from gsmc_cli.export.request import Format, Request, usual_format
from gsmc_cli.findings import Findings
from gsmc_cli.runner.job import Job, Reporter
from gsmc_cli.runner.optimizing import optimize_plans
from gsmc_cli.runner.sampling import sample_ensemble
from gsmc_cli.runner.signals import Stop, stop_on_signals
from gsmc_cli.spec.base import KeyKind
from gsmc_cli.spec.load import load_spec, parse_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.text import listing, suggestion

if TYPE_CHECKING:
    from gsmc_cli.rareness.rounds import Rarity

SpecSource = str | Path | Mapping[str, Any] | Spec
EnsembleSource = str | Path | Ensemble
PlansSource: TypeAlias = str | Path | pd.DataFrame | ArrayLike
FormatName = Literal["csv", "xlsx", "bef", "geojson", "gpkg", "matrix", "jsonl", "ben", "stats"]


class ExportOptions(TypedDict, total=False):
    """The options of `gsmc export`, under their own names."""

    format: FormatName | None
    run: int | None
    draw: int | None
    resample: int | None
    seed: int | None
    match: str | Path | None
    columns: str | Sequence[str]


def sample(
    spec: SpecSource,
    *,
    output: str | Path | None = None,
    threads: int | None = None,
    run: int | None = None,
    allow_code: bool = False,
) -> Ensemble:
    """Do what `gsmc sample` does, and return the ensemble.

    `spec` is the path of a YAML file, its contents as a mapping, or the result of `load_spec`.
    Messages go to the logger `gsmc`. A signal has its usual effect once a checkpoint is written.
    """
    return _fill(spec, Job("smc", Path(output) if output else None, threads, run, allow_code))


def chain(
    spec: SpecSource,
    *,
    output: str | Path | None = None,
    threads: int | None = None,
    run: int | None = None,
    allow_code: bool = False,
) -> Ensemble:
    """Do what `gsmc chain` does, and return the ensemble. The arguments are those of `sample`."""
    return _fill(spec, Job("chain", Path(output) if output else None, threads, run, allow_code))


def optimize(
    spec: SpecSource,
    *,
    output: str | Path | None = None,
    threads: int | None = None,
    allow_code: bool = False,
) -> Ensemble:
    """Do what `gsmc optimize` does, and return the ensemble. Its one run starts with the best plan.

    The arguments are those of `sample`.
    """
    job = Job("optimized", Path(output) if output else None, threads, None, allow_code)
    loaded = _spec(spec)
    with _signals_put_off() as stop:
        return optimize_plans(loaded, job, stop, Reporter())


def tune(
    spec: SpecSource,
    *,
    to: str,
    vary: str | Sequence[str],
    output: str | Path | None = None,
    force: bool = False,
    threads: int | None = None,
    allow_code: bool = False,
) -> Path:
    """Do what `gsmc tune` does, and return the path of the new spec.

    `load_spec(path).tuned` says how closely each setting matched. A miss is logged as a warning.
    """
    from gsmc_cli.tuning import tune as tuning

    loaded, path, told = _spec(spec), tuning.destination(spec, output, force), Reporter()
    keys, cpus = [vary] if isinstance(vary, str) else vary, threads or available_cpus()
    tuning.tune(loaded, to, keys, path, cpus, allow_code, told.note, told.warn)
    return path


def rarity(spec: SpecSource, *, threads: int | None = None, allow_code: bool = False) -> "Rarity":
    """Do what `gsmc rarity` does, and return the fields of its JSON.

    An estimate that has not converged is also logged as a warning.
    """
    from gsmc_cli.rareness.rounds import find_rarity

    told = Reporter()
    found = find_rarity(_spec(spec), threads or available_cpus(), allow_code, told.note, told.warn)
    if not found.converged:
        told.warn(found.explanation)
    return found


def import_plans(
    spec: SpecSource,
    *plans: PlansSource | Sequence[PlansSource],
    output: str | Path | None = None,
    chains: bool = False,
    optimized: bool = False,
    keys: KeyKind | None = None,
    layer: str | None = None,
    allow_code: bool = False,
) -> Ensemble:
    """Do what `gsmc import` does, and return the ensemble.

    Each of `plans` is a file or folder, a matrix of plans as a DataFrame, an array or a list of
    lists, or a list of those. An array has a row for each plan.
    """
    from gsmc_cli.importing import store

    if keys is not None and keys not in get_args(KeyKind):
        raise InputError(f"there is no `keys={keys!r}`. Give {listing(get_args(KeyKind))} or None.")
    sources = [source for each in plans for source in (each if _is_several(each) else [each])]
    with _logged() as findings, tempfile.TemporaryDirectory(prefix="gsmc-") as scratch:
        paths = [
            Path(each)
            if isinstance(each, str | os.PathLike)
            else _saved(each, Path(scratch, f"table-{n}"))
            for n, each in enumerate(sources, 1)
        ]
        return store.import_plans(
            _spec(spec),
            paths,
            findings,
            output=Path(output) if output else None,
            chains=chains,
            optimized=optimized,
            keys=keys,
            layer=layer,
            allow_code=allow_code,
        )


def _is_several(plans: object) -> TypeGuard[Sequence[PlansSource]]:
    """Whether these are files or matrices, and not the rows of one matrix."""
    return isinstance(plans, list | tuple) and all(
        isinstance(each, str | os.PathLike) or len(getattr(each, "shape", ())) == 2
        for each in plans
    )


def _saved(plans: Any, path: Path) -> Path:
    try:
        if not isinstance(plans, pd.DataFrame):
            plans = pd.DataFrame({"assignment": np.atleast_2d(plans).tolist()})
        plans.rename(columns=str).to_parquet(path)
    except (ValueError, TypeError, NotImplementedError) as error:
        raise InputError(
            f"{path.name} is no matrix of plans ({error}).\n"
            "Give an array with a row for each plan, or a DataFrame whose columns each have a name "
            "of their own and cells of one type."
        ) from None
    return path


def diagnose(
    ensemble: EnsembleSource,
    *,
    spec: SpecSource | None = None,
    overrides: str | Sequence[str] = (),
    output: str | Path | None = None,
    threads: int | None = None,
    report: bool = True,
    allow_code: bool = False,
) -> Diagnostics:
    """Do what `gsmc diagnose` does for one ensemble, and return what it finds.

    `spec` and `overrides` give another `analysis`, as --spec and --set do. With `report=False` no
    figure is drawn, and nothing is written unless there is an `output`.
    """
    from gsmc_cli.analysis.changed_analysis import revised
    from gsmc_cli.report.publish import publish

    opened = revised(_ensemble(ensemble), *_changes(spec, overrides), Reporter().warn)
    with ExitStack() as stack:
        folder = Path(output or opened.layout.report)
        if not (report or output):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gsmc-")))
        found = publish(opened, folder, threads=threads, allow_code=allow_code, page=report)
        page = folder / "report.html" if report else None
        if isinstance(found, Demonstration):
            return demonstration_diagnostics(found, folder, page)
        return as_diagnostics(found, folder, page)


def bundle(
    *paths: EnsembleSource | Sequence[EnsembleSource],
    output: str | Path,
    spec: SpecSource | None = None,
    overrides: str | Sequence[str] = (),
    threads: int | None = None,
    allow_code: bool = False,
) -> Path:
    """Do what `gsmc bundle` does, and return the path of the zip file.

    Each of `paths` is an ensemble, a folder of them or an input file, or a list of those.
    """
    from gsmc_cli.bundling.pack import write_bundle

    sources = (s for p in paths for s in ([p] if isinstance(p, EnsembleSource) else p))
    given = [str(each.path if isinstance(each, Ensemble) else each) for each in sources]
    changes = _changes(spec, overrides)
    return write_bundle(given, Path(output), *changes, Reporter().warn, threads, allow_code)


def _changes(
    spec: SpecSource | None, overrides: str | Sequence[str]
) -> tuple[Spec | None, Sequence[str]]:
    return None if spec is None else _spec(spec), [overrides] if isinstance(
        overrides, str
    ) else overrides


@overload
def export_plans(
    ensemble: EnsembleSource, output: None = None, **options: Unpack[ExportOptions]
) -> pd.DataFrame: ...
@overload
def export_plans(
    ensemble: EnsembleSource, output: str | Path, **options: Unpack[ExportOptions]
) -> Path: ...
def export_plans(
    ensemble: EnsembleSource, output: str | Path | None = None, **options: Unpack[ExportOptions]
) -> pd.DataFrame | Path:
    """Do what `gsmc export` does: write `output` and return its path, or else return the table."""
    from gsmc_cli.export import frames, write

    path = None if output is None else Path(output)
    request = _request(path, **options)
    with _logged() as findings:
        if path is None:
            return frames.export_frame(_ensemble(ensemble), request, findings)
        write.export_plans(_ensemble(ensemble), request, findings)
    return path


def _request(
    output: Path | None,
    *,
    format: FormatName | None = None,
    run: int | None = None,
    draw: int | None = None,
    resample: int | None = None,
    seed: int | None = None,
    match: str | Path | None = None,
    columns: str | Sequence[str] = (),
) -> Request:
    if format is not None and format not in list(Format):
        raise InputError(
            f"there is no format {format}. {suggestion(format, list(Format), 'formats')}"
        )
    chosen = Format(format) if format else usual_format(output, one_plan=draw is not None)
    names = (columns,) if isinstance(columns, str) else tuple(columns)
    return Request(
        chosen, output, run, draw, resample, seed, None if match is None else str(match), names
    )


@contextmanager
def _logged() -> Iterator[Findings]:
    findings = Findings()
    try:
        yield findings
    finally:
        for warning in findings.warnings:
            Reporter().warn(warning)


def _ensemble(source: EnsembleSource) -> Ensemble:
    return source if isinstance(source, Ensemble) else open_ensemble(source)


def _spec(source: SpecSource) -> Spec:
    if isinstance(source, Spec):
        source = source.model_dump(mode="json", exclude_none=True)
    return parse_spec(source) if isinstance(source, Mapping) else load_spec(source)


def _fill(source: SpecSource, job: Job) -> Ensemble:
    spec = _spec(source)
    with _signals_put_off() as stop:
        outcome = sample_ensemble(spec, job, stop, Reporter())
        if outcome.shortfall:
            Reporter().warn(outcome.shortfall)
        return outcome.ensemble


@contextmanager
def _signals_put_off() -> Iterator[Stop]:
    """A signal stops the work at a safe moment, and then has its usual effect."""
    received = None
    try:
        with stop_on_signals() as stop:
            try:
                yield stop
            finally:
                received = stop.signal
    finally:
        if received is not None:
            signal.raise_signal(received)
