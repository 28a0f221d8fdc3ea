"""From a spec and its prepared map to the Target."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import no_edges
from gsmc_cli.spec.models import PartSection, Spec
from gsmc_cli.spec.terms import Custom
from gsmc_cli.target.balance import build_balance
from gsmc_cli.target.contiguity import check_connected
from gsmc_cli.target.crossings import checked_weights
from gsmc_cli.target.fixed import check_contiguous, fixed_seats, fixed_units, with_enclosed_water
from gsmc_cli.target.groups import merge_by_pieces, merged_groups, mixed_groups
from gsmc_cli.target.hierarchy import build_hierarchy
from gsmc_cli.target.model import Balance, CustomScore, Part, Target
from gsmc_cli.target.nesting import nest, parent_districts
from gsmc_cli.target.parts import with_listed_parts
from gsmc_cli.target.terms import check_overlaps, check_term, load_custom, score_columns
from gsmc_cli.text import counted

# The name of the only part of a spec that has no `parts`.
WHOLE_MAP = "map"


def build_target(spec: Spec, map: Map, *, allow_code: bool = False) -> Target:
    """The target that a spec states on a map. It reads no file, save a custom term's."""
    findings, spec = Findings(), with_listed_parts(spec, map)
    refuse_awaited_limits(spec, findings)
    target = draft_target(spec, map, findings, allow_code=allow_code, barred=no_edges())
    if target is None or findings.errors:
        raise InputError(*findings.errors)
    return target


def refuse_awaited_limits(spec: Spec, findings: Findings) -> None:
    """A limit without its number would be no limit."""
    for key, term in spec.terms():
        for end, name in term.awaited_limits.items():
            findings.error(f"{key}.{end}: the plan {name} has not been scored. Give a number.")


def draft_target(
    spec: Spec, map: Map, findings: Findings, *, allow_code: bool, barred: Ints
) -> Target | None:
    """Build as much of the target as faults allow, noting them all.

    Despite errors there may be a result, fit for further checks and for nothing else. A remedy
    suggests none of the `barred` pairs as a link. The spec's parts must be listed.
    """
    groups = merged_groups(spec, map, _areas(spec, map), findings)
    draft = _Draft(spec, map, findings, allow_code, barred, groups)
    with findings.catching("population"):
        draft.balance = build_balance(spec.population, spec.total_seats, map, groups)
    target = draft.in_parts() if spec.parts else draft.whole()
    if target and spec.nested_in and spec.nested_in.plan:
        with findings.catching("nested_in.plan"):
            return nest(target, parent_districts(spec.nested_in.plan, spec, map))
    return replace(target, has_sampled_parent=True) if target and spec.parent_ensemble else target


def _areas(spec: Spec, map: Map) -> list[Ints]:
    """Codes at which cores are cut: of parts, fixed or parent districts, and the hierarchy."""
    if not (spec.map.cores or spec.map.merge_by):
        return []
    owners: Ints = np.zeros(len(map), dtype=np.int64)
    parents: list[Ints] = []
    hierarchies = [
        spec.hierarchy if p.hierarchy is None else p.hierarchy for p in spec.listed_parts
    ]
    # A fault in any of these is reported under its own key.
    with suppress(InputError):
        if spec.parts:
            owners = _part_of_each_unit(spec.listed_parts, map)
        elif spec.fixed:
            owners = fixed_units(spec.fixed, map)
        elif spec.nested_in and spec.nested_in.plan:
            parents = [parent_districts(spec.nested_in.plan, spec, map)]
    levels = [
        np.where(owners == owner, map.labels(column)[0], -1)
        for owner, columns in enumerate(hierarchies or [spec.hierarchy])
        for column in filter(map.has_column, columns)
    ]
    return [owners, *parents, *levels]


@dataclass
class _Draft:
    spec: Spec
    map: Map
    findings: Findings
    allow_code: bool
    barred: Ints
    groups: Ints
    balance: Balance | None = None

    def whole(self) -> Target | None:
        spec, map, findings = self.spec, self.map, self.findings
        everything = np.arange(len(map))
        fixed: Ints = np.zeros(len(map), dtype=np.int64)
        seats: Ints = np.zeros(0, dtype=np.int64)
        with findings.catching():
            check_connected(map, everything, self.groups, self.balance, "the map", self.barred)
        if spec.fixed:
            with findings.catching("fixed"):
                fixed = listed = fixed_units(spec.fixed, map)
                if self.balance:
                    fixed = with_enclosed_water(spec.fixed, listed, map, self.balance)
                if len(water := np.flatnonzero(fixed != listed)):
                    findings.warn(
                        f"fixed: only fixed districts border {map.name_units(water)}, where nobody "
                        "lives, so each is kept with the one that it borders most."
                    )
                self._check_groups(fixed, "fixed", "a fixed district")
                with findings.catching("fixed"):
                    check_contiguous(spec.fixed, fixed, map, self.groups)
                if self.balance:
                    seats = fixed_seats(spec.fixed, fixed, spec.sizes, self.balance)
        section = PartSection.model_construct(
            name=WHOLE_MAP,
            districts=spec.districts - len(seats),
            seats=spec.total_seats - int(seats.sum()),
            constraints=spec.constraints,
        )
        part = self._part(section, np.flatnonzero(fixed == 0), everything, "")
        if spec.fixed and not len(seats):
            return None
        return self._target([part], fixed, seats)

    def in_parts(self) -> Target | None:
        owners = None
        with self.findings.catching():
            owners = _part_of_each_unit(self.spec.listed_parts, self.map)
        if owners is None:
            return None
        self._check_groups(owners, "parts", "a part")
        parts = []
        for index, section in enumerate(self.spec.listed_parts):
            rows = np.flatnonzero(owners == index)
            with self.findings.catching():
                check_connected(
                    self.map,
                    rows,
                    self.groups,
                    self.balance,
                    f"the part {section.name}",
                    self.barred,
                )
            parts.append(self._part(section, rows, rows, f"parts.{index}."))
        columns = [column.casefold() for part in parts for column in part.terms]
        if len(set(columns)) < len(columns):
            self.findings.error("parts: two parts' names give the same score column. Rename one.")
        return self._target(parts, np.zeros_like(owners), np.zeros(0, dtype=np.int64))

    def _check_groups(self, owners: Ints, key: str, what: str) -> None:
        section, rows = self.spec.map, np.arange(len(self.map))
        if mixed := mixed_groups(section, self.map, rows, self.groups, owners):
            self.findings.error(
                f"{key}: these merged units lie across the boundary of {what}:\n{mixed}\n"
                "Change `merge` under map." + merge_by_pieces(section)
            )

    def _part(self, section: PartSection, rows: Ints, scored: Ints, key: str) -> Part:
        """The part that draws the units in `rows`, and whose terms see those in `scored`."""
        inherits = section.hierarchy is None
        columns = self.spec.hierarchy if section.hierarchy is None else section.hierarchy
        sizes = section.sizes or self.spec.sizes
        if self.balance:  # a term's plan may leave out units where nobody lives
            scored = scored[self.balance.population[scored] != 0]
        for index, term in enumerate(section.constraints):
            with self.findings.catching(f"{key}constraints.{index} ({term.type})"):
                check_term(term, self.map, scored)
                if self.balance:
                    check_overlaps(term, self.map, self.balance.population, self.groups)
        prefix = re.sub(r"\W+", "_", section.name) + "_" if key else ""
        hierarchy_key = "hierarchy" if inherits else f"{key}hierarchy"
        part = Part(
            name=section.name,
            units=rows,
            districts=section.districts,
            seats=section.districts if section.seats is None else section.seats,
            min_seats=sizes.min,
            max_seats=sizes.max,
            hierarchy=build_hierarchy(
                self.map, rows, columns, self.spec.map, self.groups, hierarchy_key, self.findings
            ),
            hierarchy_columns=columns,
            terms=dict(
                zip(score_columns(section.constraints, prefix), section.constraints, strict=True)
            ),
        )
        least, most = part.districts * part.min_seats, part.districts * part.max_seats
        if not least <= part.seats <= most:
            after = "beside the fixed districts, " if self.spec.fixed else ""
            self.findings.error(
                f"{key}seats: {after}{counted(part.districts, 'district')} of {sizes.min} to "
                f"{sizes.max} seats hold from {part.districts} × {sizes.min} = {least} to "
                f"{part.districts} × {sizes.max} = {most} seats, not {part.seats}. "
                "Change `seats`, `districts` or `sizes`."
            )
        return part

    def _target(self, parts: list[Part], fixed: Ints, seats: Ints) -> Target | None:
        custom: dict[str, CustomScore] = {}
        for column, term in (item for part in parts for item in part.terms.items()):
            if self.allow_code and isinstance(term, Custom):
                with self.findings.catching(column):
                    custom[column] = load_custom(term)
        weights = checked_weights(self.spec, self.map, self.findings)
        if self.balance is None:
            return None
        given = self.map, self.balance, self.spec.rho, tuple(parts), self.groups, fixed, seats
        return Target(*given, custom, crossing_weights=weights)


def _part_of_each_unit(sections: tuple[PartSection, ...], map: Map) -> Ints:
    findings = Findings()
    owners = np.full(len(map), -1, dtype=np.int64)
    for index, section in enumerate(sections):
        if section.units:
            with findings.catching(f"parts.{index}.units"):
                chosen = map.select(section.units)
                if len(taken := np.flatnonzero(chosen & (owners >= 0))):
                    raise InputError(
                        f"the part {sections[owners[taken[0]]].name} already has "
                        f"{map.name_units(taken)}. A unit can be in one part only."
                    )
                owners[chosen] = index
    findings.raise_errors()
    left = np.flatnonzero(owners < 0)
    rest = next((index for index, section in enumerate(sections) if not section.units), None)
    if rest is None and len(left):
        raise InputError(
            f"parts: no part has {map.name_units(left)}. Add their labels to a part, or leave "
            "`units` out of one part, which then takes the rest."
        )
    if rest is not None and not len(left):
        raise InputError(f"parts.{rest}: the other parts leave no units for this one.")
    owners[left] = rest or 0
    return owners
