"""An import from start to finish: check the spec, read every file, and store the runs."""

import hashlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from gsmc_cli.ensemble.create import create_ensemble, file_digest
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.manifest import ImportedRun, Provenance
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError
from gsmc_cli.exact.scores import score_given
from gsmc_cli.files.opening import ReadOptions
from gsmc_cli.findings import Findings
from gsmc_cli.importing.folders import groups, joined
from gsmc_cli.importing.formats import open_plans, read_plans
from gsmc_cli.importing.reading import Reading
from gsmc_cli.importing.staging import StagedFile, Staging
from gsmc_cli.spec.base import KeyKind
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import ChainSettings, SamplerSettings
from gsmc_cli.target.nesting import NEEDS_SAMPLE
from gsmc_cli.target.prepare import check_inputs

# Each run is two files, and counts as independent evidence.
_MOST_RUNS = 1000
_OPTIMIZED = (
    "an optimiser, redist's short bursts, made some or all of these plans, so they are no sample. "
    "`gsmc diagnose` will describe them, and give no verdict, percentile or p-value."
)


def import_plans(
    spec: Spec,
    paths: Sequence[Path],
    findings: Findings,
    *,
    output: Path | None = None,
    chains: bool = False,
    optimized: bool = False,
    keys: KeyKind | None = None,
    layer: str | None = None,
    allow_code: bool = False,
) -> Ensemble:
    """The ensemble of the plans in these files. What the user should be told goes to `findings`.

    With `chains`, each run is taken for successive states of a Markov chain. With `optimized`,
    or if a file says so, the plans are an optimiser's, and no sample. `keys` and `layer`
    settle what a file leaves in doubt, as they do in a spec.
    """
    if not paths:
        raise InputError("there is nothing to import. Name at least one file of plans.")
    if spec.parent_ensemble:
        raise InputError(NEEDS_SAMPLE)
    # How gsmc would have drawn plans has no bearing on these.
    spec = spec.model_copy(
        update={"sampler": SamplerSettings(particles=1), "chain": ChainSettings()}
    )
    checked = check_inputs(spec, allow_code=allow_code, score=score_given)
    spec, target, prepared = checked.spec, checked.target, checked.prepared
    if checked.findings.errors or target is None or prepared is None:
        raise InputError(*checked.findings.errors)
    findings.warn(*checked.findings.warnings)

    with _spool() as spool:
        staging, files = Staging(target, spool), []
        options = ReadOptions(None, layer, spec.map.encoding, spec.map.separator)
        for group in groups(paths, findings):
            read = []
            for path in group:
                with findings.catching(), open_plans(path, options) as file:
                    reading = Reading(file, target, prepared.units, keys, chains)
                    found, digest = (
                        staging.add_file(reading, read_plans(reading)),
                        file_digest(str(path)),
                    )
                    read.append(StagedFile(path, digest, found, reading.says_chains, file.warnings))
                    if reading.says_optimized:
                        optimized = True
                        findings.warn(_OPTIMIZED)
            files += joined(read)
        provenance = _provenance(files, staging, findings)
        runs = [run for each in files for run in each.runs]
        # The seed only sets the draws of `export --resample`.
        sampler = SamplerSettings(runs=len(runs), seed=int(provenance.runs[0].sha256[:12], 16))
        ids = target.map.ids
        ensemble = create_ensemble(
            output or spec.output or "",
            spec.model_copy(update={"sampler": sampler}),
            target.map,
            "optimized" if optimized else "imported",
            checked.findings.warnings,
            [(ids[a], ids[b]) for a, b in prepared.added],
            imported=provenance,
        )
        stored = set(ensemble.runs)
        for number, (run, origin) in enumerate(zip(runs, provenance.runs, strict=True), 1):
            plans = staging.plans(run, origin.is_chain)
            if number not in stored:
                ensemble.write_run(number, plans, [])
            elif _digest(plans) != _digest(ensemble.plans(number)):
                raise InputError(
                    f"{ensemble.path} holds other plans, from another reading of {origin.file}.\n"
                    "Choose another folder with --output, or delete this one."
                )
    return ensemble


@contextmanager
def _spool() -> Iterator[BinaryIO]:
    """A temporary file. Closing it writes again what there was no room for, to no purpose."""
    spool = tempfile.TemporaryFile()  # noqa: SIM115
    try:
        yield spool
    finally:
        with suppress(OSError):
            spool.close()


def _digest(batches: Iterable[Plans]) -> bytes:
    digest = hashlib.sha256()
    for plans in batches:
        digest.update(plans.assignment.astype(np.int32).tobytes())
    return digest.digest()


def _provenance(files: list[StagedFile], staging: Staging, findings: Findings) -> Provenance:
    origins: list[ImportedRun] = []
    notes = Findings()
    for each in files:
        path, name = each.path, each.path.name
        if twin := next((run.file for run in origins if run.sha256 == each.digest), None):
            findings.error(f"{path} is the same as {twin}, and no second run. Give it once.")
        if len(origins) + len(each.runs) > _MOST_RUNS:
            findings.error(
                f"{path} brings the runs to more than the limit of {_MOST_RUNS:,}. If its `run` or "
                "`chain` marks something other than independent runs, rename it."
            )
            break
        findings.warn(*each.warnings)
        # An ensemble holds no path of the machine that made it.
        notes.warn(*(warning.replace(str(path), name) for warning in each.warnings))
        for run in each.runs:
            is_chain = each.says_chains or staging.steps_like_a_chain(run)
            origins.append(
                ImportedRun(file=name, sha256=each.digest, label=run.label, is_chain=is_chain)
            )
    findings.raise_errors()
    return Provenance(runs=tuple(origins), notes=tuple(notes.warnings))
