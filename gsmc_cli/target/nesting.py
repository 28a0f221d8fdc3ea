"""Districts that must each lie inside one district of a parent plan, as a House's in a Senate's."""

from dataclasses import replace

import numpy as np

from gsmc_cli.arrays import Ints
from gsmc_cli.errors import InputError
from gsmc_cli.maps.model import Map
from gsmc_cli.maps.pieces import connected_pieces, count_distinct, edges_within
from gsmc_cli.spec.base import PlanSource
from gsmc_cli.spec.models import Spec
from gsmc_cli.spec.settings import SamplerSettings, round_size
from gsmc_cli.spec.used_columns import administrative_columns
from gsmc_cli.target.existing_plans import existing_plan, fill_blanks
from gsmc_cli.target.model import Target

NEEDS_SAMPLE = (
    "nested_in.ensemble: only `gsmc sample` gives each plan a parent from another ensemble. For "
    "this command, name one parent plan, as in `nested_in: {plan: senate}`."
)
# With fewer picks, the halves of four runs would differ by chance more than R-hat allows.
_FIRST_PICKS = 128


def parent_districts(source: PlanSource, spec: Spec, map: Map) -> Ints:
    """Each unit's district, from 0. One where nobody lives may be left to a neighbour's."""
    codes = existing_plan(source, spec, map, complete=False).codes
    if codes.min() >= 0:
        return codes
    if len(blank := np.flatnonzero((codes < 0) & (map.numbers(spec.population.column) != 0))):
        raise InputError(f"the plan gives no district to {map.name_units(blank)}. Add them.")
    areas = [map.labels(c)[0] for c in administrative_columns(spec) if map.has_column(c)]
    return fill_blanks(codes, map, areas).clip(0)


def nest(target: Target, parent: Ints) -> Target:
    """The target restricted to plans nested in `parent`, whose boundaries cut the hierarchy."""
    if len(divided := np.flatnonzero((count_distinct(target.groups, parent) > 1)[target.groups])):
        raise InputError(
            f"the parent plan divides merged units, among {target.map.name_units(divided)}. "
            "Change `merge` under map."
        )
    nested = replace(target, parent=parent, has_sampled_parent=False)
    (part,) = target.parts
    edges = edges_within(len(target.map), nested.links, part.units)
    levels = [connected_pieces(len(part.units), edges, pieces) for pieces in part.hierarchy]
    hierarchy = np.array(levels, np.int64).reshape(part.hierarchy.shape)
    return replace(nested, parts=(replace(part, hierarchy=hierarchy),))


def loss_in_words(lost: float, indivisible: float) -> str:
    """Of the parents' weight: all that is left out, and the part that provably has no plan."""
    words = f"Parents that hold {100 * lost:.2g}% of the weight are left out"
    if indivisible >= lost:
        return f"{words}, since they provably cannot be divided."
    if indivisible:
        words += f". For {100 * indivisible:.2g}% it is proved that they cannot be divided"
        words += f". For the other {100 * (lost - indivisible):.2g}% no nested plan was found"
    else:
        words += ", since no nested plan was found for them"
    return (
        f"{words}. A stall does not prove that none exists, so any probability could be off by up "
        "to that much."
    )


def picks_in(settings: SamplerSettings, round: int) -> int:
    """The parents that a run picks. A later round picks more, until each plan has its own."""
    return min(settings.particles, round_size(_FIRST_PICKS, round))
