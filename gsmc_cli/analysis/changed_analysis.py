"""Another `analysis`, `report` or `title` for plans that are already drawn."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gsmc_cli.ensemble.changes import spec_changes
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.portable import make_portable
from gsmc_cli.errors import InputError
from gsmc_cli.spec.load import parse_spec
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.overrides import apply_override, top_key
from gsmc_cli.spec.term_kinds import Term
from gsmc_cli.target.parts import with_listed_parts

_FREE = ("title", "analysis", "report")


def revised(
    ensemble: Ensemble, edited: Spec | None, overrides: Sequence[str], warn: Callable[[str], None]
) -> Ensemble:
    """The ensemble under the free keys of a spec, with `--set` applied. Its folder is not changed.

    A path in an override is from the current folder.
    """
    if faults := [
        f"--set {override}: only `title` and the keys under `analysis` and `report` can change "
        "here, as in --set analysis.splits=county. Give the others to `gsmc sample`."
        for override in overrides
        if top_key(override) not in _FREE
    ]:
        raise InputError(*faults)
    if edited and (changes := _unheeded_changes(ensemble, edited)):
        warn(
            "only `analysis`, `report` and `title` are taken from the spec that is given, which "
            f"also differs here: {'; '.join(changes)}"
        )
    spec = edited or ensemble.spec
    if overrides:
        data = spec.model_dump(mode="json", exclude_none=True)
        changed = [apply_override(data, override) for override in overrides]
        given, spec = spec.analysis, parse_spec(data, Path())

        def is_kept(*key: str) -> bool:
            return all(path[1 : len(key) + 1] != key[: len(path) - 1] for path in in_analysis)

        # The files that the spec already named are where they were, not in the current folder.
        in_analysis = [path for path in changed if path[0] == "analysis"]
        plans = {n: p for n, p in given.reference_plans.items() if is_kept("reference_plans", n)}
        kept: dict[str, object] = {"reference_plans": spec.analysis.reference_plans | plans}
        kept |= {"incumbents": given.incumbents} if is_kept("incumbents") else {}
        spec = spec.model_copy(update={"analysis": spec.analysis.model_copy(update=kept)})
    free = {key: getattr(spec, key) for key in _FREE}
    return replace(ensemble, spec=ensemble.spec.model_copy(update=free))


def _unheeded_changes(ensemble: Ensemble, edited: Spec) -> list[str]:
    """How a spec differs from the ensemble's in what the plans were drawn from."""
    stored = dict(ensemble.spec.terms())

    def with_stored_limits(key: str, term: Term) -> Term:
        limits = {end: getattr(stored.get(key), end, None) for end in term.awaited_limits}
        return term.model_copy(update=limits)

    with suppress(InputError):  # The parts then differ.
        edited = with_listed_parts(edited, ensemble.map)
    edited = edited.with_terms(with_stored_limits)
    # Settings of the sampler are often given with --set, and do not change the target.
    same_settings = {"sampler": ensemble.spec.sampler, "chain": ensemble.spec.chain}
    given = make_portable(edited.model_copy(update=same_settings), ensemble.map).spec
    return spec_changes(ensemble.spec, given, ensemble.kind)
