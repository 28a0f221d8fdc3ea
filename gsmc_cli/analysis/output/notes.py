"""What a reader of a diagnosis should know of how it was made."""

from collections import Counter
from collections.abc import Iterator, Sequence

from gsmc_cli.analysis.convergence.mixing import Mixing
from gsmc_cli.analysis.results import Diversity, Parameter
from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.spec.terms import Custom
from gsmc_cli.target.model import Target
from gsmc_cli.text import listing

# Plans of one run that are only this far apart, relative to those of two, share their ancestry.
_INBRED = 0.75


def method_notes(
    ensemble: Ensemble,
    target: Target,
    mixing: Mixing,
    parameters: Sequence[Parameter],
    diversity: Diversity,
    plans: int,
) -> Iterator[str]:
    if not mixing.dependence.has_ancestry:
        yield (
            "This ensemble does not record how its plans are related, so effective sample sizes "
            "and intervals rest on the spread between its runs, and are rough unless there are "
            "many runs."
        )
    rhats = mixing.rhats.values()
    for reason, number in Counter(r.missing for r in rhats if r.missing).items():
        titles = listing((r.title for r in rhats if r.missing == reason), 3)
        which = "any statistic" if number == len(rhats) else titles
        yield f"There is no R-hat for {which}, since {reason}."

    within, between = diversity.distance_within_runs, diversity.distance_between_runs
    if 0 < within < _INBRED * between:
        yield (
            f"Plans of one run are much more alike (a distance of {within:.2f}) than plans of two "
            f"({between:.2f}). More moves would make them more diverse."
        )
    if ensemble.kind == "chain" and ensemble.spec.chain.start is not None:
        yield (
            "Every chain starts from the same plan, so they can agree without having left its "
            "neighbourhood. Chains without `chain.start` are a stronger test."
        )

    terms = {column: term for part in target.parts for column, term in part.terms.items()}
    varying = {parameter.name for parameter in parameters}
    if imported := ensemble.manifest.imported:
        yield from (f"When the plans were imported: {note}" for note in imported.notes)
    elif flat := [name for name in ("rho", *terms) if name not in varying]:
        yield (
            f"No sensitivity is given to {listing(flat)}: in this sample, a change would weight "
            "every plan alike."
        )
    for parameter in parameters:
        if parameter.plans < plans:
            yield (
                f"Sensitivity to {parameter.title} rests on the spanning trees of "
                f"{parameter.plans:,} plans drawn by weight, and on the cut edges of all {plans:,}."
            )
    yield from input_notes(ensemble, target)


def input_notes(ensemble: Ensemble, target: Target) -> Iterator[str]:
    """The notes that hold however the plans were made."""
    terms = {column: term for part in target.parts for column, term in part.terms.items()}
    if custom := [column for column, term in terms.items() if isinstance(term, Custom)]:
        yield f"No user's code was run: the score of {listing(custom)} is taken as it was stored."
    for warning in ensemble.manifest.warnings:
        # A reference plan's own notes say these, beside its comparison.
        if not warning.startswith("analysis.reference_plans."):
            yield f"When the map was prepared: {warning}"
