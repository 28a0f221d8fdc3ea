"""The columns of the map that a spec uses, and what it uses them as."""

from collections.abc import Iterator

from gsmc_cli.spec.base import PATH_KEYS, Columns, FileSection, Section, column_names
from gsmc_cli.spec.models import PartsBy, Spec
from gsmc_cli.spec.term_kinds import AdministrativeTerm, DistrictTerm, Incumbents

# Keys that no plan depends on, or that only say how to read or make columns; then those whose text
# is never a column's name.
_UNSEEN = ("title", "analysis", "report", "sampler", "tuned", "join", "blank", "dissolve", "id")
_NO_COLUMNS = (
    *PATH_KEYS,
    *("type", "name", "values", "districts", "layer", "encoding"),
    *("seat_rule", "min_plan", "max_plan"),
)


def summed_columns(spec: Spec) -> list[Columns]:
    """Those that terms add up."""
    totals = (total for _, term in spec.terms() for total in term.totals())
    named = (total.source if isinstance(total, Incumbents) else total for total in totals)
    return [each for each in named if isinstance(each, str | tuple)]


def number_columns(spec: Spec) -> list[str]:
    """Those that are summed, the population first."""
    used: list[Columns] = [spec.population.column, *summed_columns(spec)]
    used += [votes for pair in spec.analysis.elections.values() for votes in pair]
    used += [each for group in spec.analysis.groups.values() for each in (group.count, group.total)]
    used += spec.analysis.totals
    used += [each for own in spec.analysis.statistics.values() for each in own.columns]
    used += [derived.sum + derived.minus for derived in spec.map.columns.values()]
    return list(dict.fromkeys(name for columns in used for name in column_names(columns)))


def administrative_columns(spec: Spec) -> list[str]:
    """Those whose labels are counties, towns or other areas to be kept whole."""
    used = [*spec.hierarchy, *(name for part in spec.listed_parts for name in part.hierarchy or ())]
    used += spec.crossing_weights or ()
    used += [term.by for _, term in spec.terms() if isinstance(term, AdministrativeTerm)]
    used += spec.analysis.splits
    if pseudo := spec.map.pseudo_counties:
        used += [pseudo.county, pseudo.municipality]
    if merge := spec.map.merge_by:
        used.append(merge.column)
    for name, derived in reversed(spec.map.columns.items()):
        if name.casefold() in map(str.casefold, used):
            used += derived.join
    return list(dict.fromkeys(used))


def label_columns(spec: Spec) -> list[str]:
    """All whose values are labels, even where they are written as numbers."""
    section = spec.map
    selections = [*section.keep, *section.drop, *(p.units for p in spec.listed_parts if p.units)]
    selections += [t.area for _, t in spec.terms() if isinstance(t, DistrictTerm) and t.area]
    selections += spec.analysis.areas.values()
    used = [*administrative_columns(spec), *(selection.column for selection in selections)]
    used += [spec.parts.by] if isinstance(spec.parts, PartsBy) else []
    used += [place.column for place in spec.analysis.places.values() if place.column]
    used += [plan for _, plan in spec.plans() if isinstance(plan, str)]
    used += [name for derived in section.columns.values() for name in derived.label_columns]
    return list(dict.fromkeys([*used, *section.blank]))


def sampler_names(spec: Spec) -> list[str]:
    """Every name by which a column could reach the sampler, and those it is derived from.

    This takes the text of all keys but those known to be harmless, so that it errs on the side of
    naming too much.
    """
    section = spec.map.model_copy(update={"columns": {}})
    return with_sources(spec, list(_texts(spec.model_copy(update={"map": section}))))


def with_sources(spec: Spec, names: list[str]) -> list[str]:
    """These names, and then the columns that any of them is derived from."""
    for name, derived in reversed(spec.map.columns.items()):
        if name.casefold() in map(str.casefold, names):
            names = [*names, *_texts(derived)]
    return list(dict.fromkeys(names))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Section) and not isinstance(value, FileSection):
        yield from _texts(tuple(v for key, v in value if key not in _UNSEEN + _NO_COLUMNS))
    elif isinstance(value, dict):
        yield from _texts(tuple(value.items()))
    elif isinstance(value, tuple):
        for item in value:
            yield from _texts(item)
