"""The settings that can be tuned. A further kind is a subclass of Dial, and a line of `dials`."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsmc_cli.analysis.comparison.caps import split_caps, statistic_of
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.records import Plans
from gsmc_cli.errors import InputError
from gsmc_cli.exact.measures import cut_edges, label_touches
from gsmc_cli.exact.scores import score_given, within_limits
from gsmc_cli.exact.trees import part_log_trees
from gsmc_cli.maps.columns import find_column
from gsmc_cli.spec.models import LEAST_WEIGHT, PartsBy, Spec
from gsmc_cli.spec.term_kinds import AdministrativeTerm, Term
from gsmc_cli.target.limits import keyed_terms
from gsmc_cli.target.model import Part, Target
from gsmc_cli.text import quoted, suggestion

# One step changes J by at most this much for a typical change of a term's score.
_LONGEST_STEP = 3.0


@dataclass(frozen=True, eq=False)
class Dial:
    """A number θ of the target, and the statistic whose mean it is to set."""

    # As `--set` names it.
    key: str
    statistic: str
    start: float
    least: float = -math.inf
    most: float = math.inf
    longest_step: float = math.inf

    def setting(self, theta: float) -> float:
        """What the spec says."""
        return theta

    def turned(self, target: Target, theta: float) -> Target:
        raise NotImplementedError

    def goal(self, target: Target, plan: Ints, seats: Ints) -> float:
        """The statistic of a reference plan."""
        raise NotImplementedError

    def measure(self, target: Target, plans: Plans) -> Floats:
        raise NotImplementedError

    def slopes(self, target: Target, plans: Plans) -> Floats:
        """d log π(plan) / dθ, but for a constant. It only aims the steps, so it may be rough."""
        raise NotImplementedError

    def obstacle(self, target: Target, goal: float) -> str | None:
        """Why no θ can give this mean, where that is known without drawing a plan."""
        return None


class Rho(Dial):
    def turned(self, target: Target, theta: float) -> Target:
        return replace(target, rho=theta)

    def goal(self, target: Target, plan: Ints, seats: Ints) -> float:
        return float(cut_edges(plan[np.newaxis], target.map.edges)[0])

    def measure(self, target: Target, plans: Plans) -> Floats:
        return cut_edges(plans.assignment, target.map.edges).astype(float)

    def slopes(self, target: Target, plans: Plans) -> Floats:
        by_part = [part_log_trees(target, part, plans.assignment) for part in target.parts]
        return np.asarray(np.sum(by_part, axis=(0, 2)))


@dataclass(frozen=True, eq=False)
class CrossingWeight(Dial):
    """θ is log γ."""

    column: str = ""

    def setting(self, theta: float) -> float:
        return float(f"{math.exp(theta):.5g}")

    def turned(self, target: Target, theta: float) -> Target:
        weights = {**target.crossing_weights, self.column: self.setting(theta)}
        return replace(target, crossing_weights=weights)

    def goal(self, target: Target, plan: Ints, seats: Ints) -> float:
        return float(self._splits(target, plan[np.newaxis])[0])

    def measure(self, target: Target, plans: Plans) -> Floats:
        return self._splits(target, plans.assignment)

    def slopes(self, target: Target, plans: Plans) -> Floats:
        """Each split puts about one more crossing edge into the districts' trees."""
        return target.rho * self.measure(target, plans)

    def obstacle(self, target: Target, goal: float) -> str | None:
        if target.rho == 0:
            return "crossing weights have no effect where `rho` is 0"
        return _cap_below(target, self.statistic, goal)

    def _splits(self, target: Target, assignment: Ints) -> Floats:
        touches = label_touches(assignment, target.map.labels(self.column)[0])
        return np.asarray(np.maximum(touches - 1, 0).sum(axis=1), float)


@dataclass(frozen=True, eq=False)
class Strength(Dial):
    # The term's score column, or one for each part of `parts: {by: COLUMN}`.
    columns: tuple[str, ...] = ()

    def _terms(self, target: Target) -> list[tuple[Part, str, Term]]:
        found = ((part, *item) for part in target.parts for item in part.terms.items())
        return [each for each in found if each[1] in self.columns]

    def turned(self, target: Target, theta: float) -> Target:
        def changed(column: str, term: Term) -> Term:
            return term.model_copy(update={"strength": theta} if column in self.columns else {})

        parts = (
            replace(part, terms={column: changed(column, t) for column, t in part.terms.items()})
            for part in target.parts
        )
        return replace(target, parts=tuple(parts))

    def goal(self, target: Target, plan: Ints, seats: Ints) -> float:
        return sum(score_given(target, p, c, plan, seats) for p, c, _ in self._terms(target))

    def measure(self, target: Target, plans: Plans) -> Floats:
        return np.asarray(np.sum([plans.scores[column] for column in self.columns], axis=0))

    def slopes(self, target: Target, plans: Plans) -> Floats:
        return -self.measure(target, plans)

    def obstacle(self, target: Target, goal: float) -> str | None:
        (_, _, term), *others = self._terms(target)
        if not others and not within_limits(term, np.array(goal)):
            return "the term's own limits rule that score out"
        if isinstance(term, AdministrativeTerm) and len(target.parts) == 1:
            return _cap_below(target, statistic_of(term, target.map), goal)
        return None


def _cap_below(target: Target, statistic: str, goal: float) -> str | None:
    caps = (cap for cap in split_caps(target) if cap.statistic == statistic and goal > cap.most)
    return next((f"{cap.source} allows at most {cap.most:g}" for cap in caps), None)


def dials(keys: Sequence[str], given: Spec, checked: Spec, target: Target) -> Iterator[Dial]:
    """Every setting of a spec that can be tuned. `checked` is that spec with its parts listed."""
    yield Rho("rho", "cut_edges", target.rho, least=0.0)
    weights = target.crossing_weights
    # The weights among `keys` share the room above the least product that a spec allows.
    varied = sum(f"crossing_weights.{column}" in keys for column in weights)
    room = math.log(LEAST_WEIGHT / math.prod(weights.values())) / max(varied, 1)
    for column, weight in weights.items():
        yield CrossingWeight(
            f"crossing_weights.{column}",
            f"total_splits_{find_column(target.map.units, column)}",
            math.log(weight),
            least=math.log(weight) + min(room, 0),
            most=0.0,
            longest_step=_LONGEST_STEP / 2,
            column=column,
        )
    columns: dict[str, list[str]] = {}
    for key, _, column in keyed_terms(checked, target):
        own = re.sub(r"^parts\.\d+", "parts", key) if isinstance(given.parts, PartsBy) else key
        columns.setdefault(own, []).append(column)
    for key, term in given.terms():
        name = f"score_{columns[key][0]}"
        yield Strength(
            f"{key}.strength",
            name if len(columns[key]) == 1 else f"the parts' summed {term.type}",
            term.strength,
            longest_step=_LONGEST_STEP / term.typical_change,
            columns=tuple(columns[key]),
        )


def chosen_dials(keys: Sequence[str], given: Spec, checked: Spec, target: Target) -> list[Dial]:
    known = {dial.key: dial for dial in dials(keys, given, checked, target)}
    advice = (
        "To tune a term, add it under `constraints` with `strength: 0`. To tune a weight, add its "
        "column under `crossing_weights`."
    )
    if faults := [
        f"--vary: {quoted(key)} is no setting of this spec that can be tuned. "
        f"{suggestion(key, list(known), 'settings')} {advice}"
        for key in keys or [""]
        if key not in known
    ]:
        raise InputError(*faults)
    return [known[key] for key in dict.fromkeys(keys)]
