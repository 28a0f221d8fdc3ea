"""What is validated: a user's spec, or the paper's two grids under every kind of sampler."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, get_args

from gsmc_cli.ensemble.manifest import new_seed
from gsmc_cli.errors import InputError
from gsmc_cli.exact.scores import score_given
from gsmc_cli.maps.grids import grid_map
from gsmc_cli.spec.load import load_spec, parse_spec
from gsmc_cli.spec.overrides import apply_override, top_key
from gsmc_cli.spec.settings import SamplerSettings, Schedule, Space
from gsmc_cli.target.build import build_target
from gsmc_cli.target.model import Target
from gsmc_cli.target.prepare import prepare
from gsmc_cli.validation.parents import Parents

# The paper's number. Standard errors from much fewer runs would let almost any sampler pass.
LEAST_RUNS = 30
# Accepted moves per plan after each split, as in the paper.
GRID_ACCEPTS = 7
GRID_PARTICLES = 1000
_GRIDS: dict[str, tuple[tuple[int, int], dict[str, Any]]] = {
    "grid-7x7": ((7, 7), {"districts": 7}),
    "grid-5x7": ((5, 7), {"districts": 3, "seats": 7, "sizes": {"min": 2, "max": 3}}),
}
# Only a target that departs from the spanning-tree distribution can be tempered.
_TEMPERED_GRID = ((4, 5), {"districts": 4, "rho": 0.5})
# About one plan in a hundred meets this limit, so it is reached by stages.
_STAGED_GRID = ((5, 5), {"districts": 5, "constraints": [{"type": "cut_edges", "min": 20}]})
_FINISHING = {"until": "converged", "cycle_moves": True}


@dataclass(frozen=True, eq=False)
class Case:
    """A target, and the samplers to hold against it. The first is the one that figures show."""

    name: str
    target: Target
    samplers: tuple[SamplerSettings, ...]
    parents: Parents | None = None


def spec_case(source: str, overrides: Sequence[str], *, allow_code: bool) -> tuple[Case, list[str]]:
    """A spec's target under its own sampler settings, and the warnings about it."""
    spec = load_spec(source, overrides)
    target, warnings = prepare(spec, allow_code=allow_code, score=score_given)
    name = "spec" if source == "-" else Path(source).stem
    parents = Parents.of(spec, target) if spec.parent_ensemble else None
    return Case(name, target, (_ready(spec.sampler, new_seed()),), parents), warnings


def grid_cases(overrides: Sequence[str] = ()) -> list[Case]:
    """Every space and schedule, with and without moves, and then chains and stages.

    `overrides` may narrow them.
    """
    for override in overrides:
        if top_key(override) not in ("sampler", "rho"):
            raise InputError(
                f"--set {override}: on the paper's grids only `rho` and the keys of `sampler` can "
                "be set. For another target, give a spec."
            )
    seed = new_seed()
    splitting = [
        {"space": space, "schedule": schedule, "mcmc_accepts": accepts}
        for space, schedule, accepts in product(
            get_args(Space), get_args(Schedule), (0, GRID_ACCEPTS)
        )
    ]
    tempered = [_FINISHING | {"space": space, "tempering": True} for space in get_args(Space)]
    cases = [
        _grid_case(name, *grid, [*splitting, _FINISHING], overrides, seed)
        for name, grid in _GRIDS.items()
    ]
    tilted = _grid_case("grid-4x5", *_TEMPERED_GRID, tempered, overrides, seed)
    if not tilted.samplers[0].can_finish:
        return cases
    spaces = [{"space": space} for space in get_args(Space)]
    staged = _grid_case("grid-5x5", *_STAGED_GRID, spaces, overrides, seed)
    return [*cases, tilted, staged] if tilted.target.rho != 1 else [*cases, staged]


def _grid_case(
    name: str,
    shape: tuple[int, int],
    scheme: dict[str, Any],
    samplers: Sequence[dict[str, Any]],
    overrides: Sequence[str],
    seed: int,
) -> Case:
    specs = []
    for sampler in samplers:
        data = {
            "map": {"file": name},
            "population": {"column": "pop", "tolerance": 0},
            "sampler": {"particles": GRID_PARTICLES, **sampler},
            **deepcopy(scheme),
        }
        for override in overrides:
            apply_override(data, override)
        specs.append(parse_spec(data))
    distinct = dict.fromkeys(_ready(spec.sampler, seed) for spec in specs)
    return Case(name, build_target(specs[0], grid_map(*shape)), tuple(distinct))


def _ready(settings: SamplerSettings, seed: int) -> SamplerSettings:
    seed = seed if settings.seed is None else settings.seed
    if not settings.can_finish:  # These would only make one sampler look like two.
        unused = {"until": None, "tempering": "auto", "cycle_moves": "auto"}
        settings = settings.model_copy(update=unused)
    return settings.model_copy(update={"runs": max(settings.runs, LEAST_RUNS), "seed": seed})
