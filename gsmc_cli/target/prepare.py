"""Every check of a spec and its map, made before any sampling."""

from contextlib import suppress
from dataclasses import dataclass

from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.homes import count_incumbents
from gsmc_cli.maps.load import PreparedMap, prepare_map
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.base import PlanFile
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.terms import Custom, GroupDistricts, GroupTerm, Incumbency
from gsmc_cli.target.analysis_columns import (
    analysis_doubts,
    check_share,
    incumbent_doubts,
    read_analysis_columns,
)
from gsmc_cli.target.build import draft_target, refuse_awaited_limits
from gsmc_cli.target.existing_plans import existing_plan
from gsmc_cli.target.feasibility import check_feasible
from gsmc_cli.target.limits import Scorer, with_plan_limits, with_terms_of
from gsmc_cli.target.memory import memory_fault
from gsmc_cli.target.model import Target
from gsmc_cli.target.notices import notice_slips
from gsmc_cli.target.parts import with_listed_parts
from gsmc_cli.target.reference_plans import reference_plan

_MOST_RUNS = 1_000_000


@dataclass(frozen=True, eq=False)
class SpecCheck:
    """As much as could be made of a spec. The target can be sampled only if there is no error."""

    findings: Findings
    # With its parts listed and a number for every limit. This is the spec that an ensemble stores.
    spec: Spec
    prepared: PreparedMap | None = None
    target: Target | None = None


def prepare(
    spec: Spec, *, allow_code: bool = False, score: Scorer | None = None
) -> tuple[Target, list[str]]:
    """The target and the warnings about it, or an InputError with every fault."""
    checked = check_inputs(spec, allow_code=allow_code, score=score)
    if checked.target is None or checked.findings.errors:
        raise InputError(*checked.findings.errors)
    return checked.target, checked.findings.warnings


def check_inputs(spec: Spec, *, allow_code: bool = False, score: Scorer | None = None) -> SpecCheck:
    """`score` is `exact.scores.score_given`, without which a limit cannot be taken from a plan."""
    findings = Findings()
    for key, term in spec.terms():
        if isinstance(term, Custom) and not allow_code:
            findings.error(
                f"{key}: a custom term runs Python code, {term.function}. If you trust that file, "
                "add --allow-code."
            )
    if spec.sampler.runs > _MOST_RUNS:
        findings.error(f"sampler.runs: an ensemble holds at most {_MOST_RUNS:,} runs.")
    prepared = prepare_map(spec, findings)
    if prepared is None:
        return SpecCheck(findings, spec)
    map = prepared.map
    target = None
    with findings.catching("parts"):
        spec = with_listed_parts(spec, map, findings)
        target = draft_target(spec, map, findings, allow_code=allow_code, barred=prepared.barred)
    if target and score and not findings.errors:
        spec = with_plan_limits(spec, target, score, findings)
        target = with_terms_of(spec, target)
    if not findings.errors:
        refuse_awaited_limits(spec, findings)
    if target:
        check_feasible(target, findings)
        if fault := memory_fault(spec, target):
            findings.error(fault)
    groups = target.groups if target else None
    columns = read_analysis_columns(spec.analysis, map, (), findings, groups)
    findings.warn(*analysis_doubts(spec, columns.incumbents))
    for key, term in spec.terms():
        if isinstance(term, Incumbency):
            with suppress(InputError):  # It has been noted with the term.
                found = count_incumbents(term.count, map).sum()
                findings.warn(*incumbent_doubts(f"{key}.count", found, spec))
                if not found:
                    findings.warn(f"{key}.count: there is no incumbent, so the term does nothing.")
    _check_shares(spec, map, findings)
    _check_plans(spec, map, findings, target=target)
    notice_slips(spec, map, findings)
    return SpecCheck(findings, spec, prepared, target)


def _check_shares(spec: Spec, map: Map, findings: Findings) -> None:
    """A term is defined for any ratio of two columns, so one above 1 is only warned of."""
    for key, term in spec.terms():
        shares = term.shares if isinstance(term, GroupDistricts) else ()
        for share in [term] if isinstance(term, GroupTerm) else shares:
            doubts = Findings()
            with doubts.catching():
                map.numbers(share.count), map.numbers(share.total)
            if not doubts.errors:
                with doubts.catching():
                    doubts.warn(*filter(None, [check_share(share.count, share.total, map)]))
                findings.warn(*(f"{key}: {doubt}" for doubt in doubts.errors + doubts.warnings))


def _check_plans(spec: Spec, map: Map, findings: Findings, *, target: Target | None) -> None:
    """Say, under its key, what was chosen or is doubtful in each plan."""
    for key, source in spec.plans():
        if isinstance(source, PlanFile) and source.stored_as not in map.units:
            continue  # it could not be read
        # The faults of the plans that the target needs have been noted already.
        with (findings if key.startswith(("analysis", "chain")) else Findings()).catching(key):
            map.plan(source)
            if key in spec.homes() and isinstance(source, PlanFile):
                notes = map.plan_notes.get(source.stored_as, ())
            elif target is None:
                continue
            elif key.startswith("analysis"):
                notes = reference_plan(key.split(".", 2)[2], spec, target)[0].notes
            else:
                notes = existing_plan(source, spec, map, complete=False).notes
            findings.warn(*(f"{key}: {note}" for note in notes))
