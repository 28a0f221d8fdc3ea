"""Which columns of the map the sampler saw, and so whether it could have used party or race."""

from collections.abc import Iterable, Iterator, Sequence

from gsmc_cli.ensemble.folder import Ensemble
from gsmc_cli.ensemble.parents import kept_parent
from gsmc_cli.maps.columns import matching_columns
from gsmc_cli.maps.model import Map
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.base import Columns, column_names, plan_name
from gsmc_cli.spec.models import HOMES_KEY, Spec
from gsmc_cli.spec.term_kinds import Measure
from gsmc_cli.spec.terms import Custom
from gsmc_cli.spec.used_columns import sampler_names, summed_columns, with_sources


def sampler_columns(
    ensemble: Ensemble, analysis: Analysis
) -> tuple[tuple[str, ...] | None, tuple[str, ...]]:
    """The columns, and sentences on them. Of another tool's plans or parents nothing is known."""
    sources = [ensemble, kept_parent(ensemble)] if ensemble.spec.parent_ensemble else [ensemble]
    if any(each.manifest.imported for each in sources):
        whose = "plans" if ensemble.manifest.imported else "parents of the plans"
        return None, (f"gsmc cannot say whether party or race was used to draw the {whose}.",)
    seen = [name for each in sources for name in _columns(each.map, _named(each.spec))]
    columns = tuple(dict.fromkeys(seen))
    return columns, tuple(_sentences(columns, [each.spec for each in sources], ensemble, analysis))


def _named(spec: Spec) -> list[str]:
    has_shapes = any(Measure.AREA in term.totals() for _, term in spec.terms())
    return sampler_names(spec) + ["area", "boundary_perim"] * has_shapes


def _columns(map: Map, names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(c for name in names for c in matching_columns(map.units, name)))


def _sentences(
    seen: Sequence[str], specs: Sequence[Spec], ensemble: Ensemble, analysis: Analysis
) -> Iterator[str]:
    def shown(columns: Iterable[str]) -> str:
        return ", ".join(f"`{name}`" for name in columns)

    def among_seen(used: Iterable[Columns]) -> list[str]:
        names = with_sources(ensemble.spec, [n for each in used for n in column_names(each)])
        return [name for name in _columns(ensemble.map, names) if name in seen]

    yield (
        "Beside which units are neighbours, the program that drew the plans was given only these "
        f"columns of the map: {shown(seen)}."
    )
    people = among_seen([ensemble.spec.population.column])
    votes = among_seen(party for parties in analysis.elections.values() for party in parties)
    groups = among_seen(group.count for group in analysis.groups.values())
    summed = among_seen(each for spec in specs for each in summed_columns(spec))
    if votes:
        yield f"It used votes: {shown(votes)}."
    if groups:
        yield f"It used the counts of groups: {shown(groups)}."
    if others := [name for name in summed if name not in (*people, *votes, *groups)]:
        yield f"Its rules add up {shown(others)}, and gsmc cannot tell what those count."
    if has_code := any(isinstance(term, Custom) for spec in specs for _, term in spec.terms()):
        yield "It ran a user's own code, which could have read other data."
    homes = [h.file for spec in specs for key, h in spec.homes().items() if key != HOMES_KEY]
    if homes:
        yield f"It was also given where incumbents live, from {shown(dict.fromkeys(homes))}."
    unused = [word for word, used in (("party", votes), ("race", groups)) if not used]
    if unused and not (others or has_code or homes):
        what = "neither party nor race was" if len(unused) == 2 else f"{unused[0]} was not"
        yield (
            f"So {what} used to draw the plans, unless one of those columns was itself made from "
            "such data."
        )
    plans = (
        plan
        for spec in specs
        for key, plan in spec.plans()
        if not key.startswith("analysis") and key not in spec.homes()
    )
    if names := list(dict.fromkeys(map(plan_name, plans))):
        yield (
            f"It was given the existing plan {shown(names)}, so whatever shaped that plan may have "
            "shaped these."
        )
    models = [n for spec in specs for _, term in spec.terms() for n in term.limit_plans.values()]
    if models := models + [each.plan for spec in specs for each in spec.tuned or ()]:
        yield (
            f"Some numbers in its rules were set to match the plan {shown(dict.fromkeys(models))}, "
            "so whatever shaped that plan's scores may have shaped these plans."
        )
    if any(spec.sampler.until for spec in specs) and (analysis.elections or analysis.groups):
        yield (
            "Votes and groups may have been among the measures that decided when there were enough "
            "plans. That sets how long the drawing goes on, and not which plans it favours."
        )
    if analysis.keep:
        named = shown(dict.fromkeys(condition.statistic for condition in analysis.keep))
        yield f"Afterwards, the plans to compare with were chosen by {named}."
