"""The terms of J on finished plans, written from their definitions and apart from the sampler's."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.exact import measures
from gsmc_cli.exact.counties import Counties
from gsmc_cli.maps.homes import count_incumbents
from gsmc_cli.spec import terms
from gsmc_cli.spec.base import Columns, PlanSource
from gsmc_cli.spec.term_kinds import LIMIT_SLACK, AdministrativeTerm, DistrictTerm, Term
from gsmc_cli.spec.terms import SHARE_SLACK
from gsmc_cli.target.model import Part, Target

# Array entries that are worked on at a time.
BATCH_CELLS = 2**23


def batches(rows: int, width: int) -> Iterator[slice]:
    """Consecutive slices of `rows` rows, each small enough to hold at `width` entries a row."""
    size = max(1, BATCH_CELLS // max(1, width))
    return (slice(start, min(start + size, rows)) for start in range(0, rows, size))


def part_districts(target: Target, part: Part) -> range:
    """The part's districts among the whole plan's, from 0."""
    before = target.parts[: target.parts.index(part)]
    first = len(target.fixed_seats) + sum(other.districts for other in before)
    return range(first, first + part.districts)


def score_plans(target: Target, part: Part, assignment: Ints, seats: Ints) -> dict[str, Floats]:
    """Each of the part's terms' scores, by column, for plans of the whole map.

    A custom term is left out unless its function is in `target.custom_scores`.
    """
    seen = [*range(len(target.fixed_seats)), *part_districts(target, part)]
    scores = {
        column: np.empty(len(assignment))
        for column, term in part.terms.items()
        if not isinstance(term, terms.Custom) or column in target.custom_scores
    }
    for rows in batches(len(assignment), len(target.map)):
        view = PartView(target, part, assignment[rows], seats[rows], seen)
        for column, score in scores.items():
            score[rows] = view.score(column)
    return scores


def score_given(target: Target, part: Part, column: str, plan: Ints, seats: Ints) -> float:
    """One score of a user's plan of the whole map, however many districts it has in the part."""
    seen = target.fixed > 0
    seen[part.units] = True
    inside, term = np.unique(plan[seen]), part.terms[column]
    if np.isin(inside, plan[~seen]).any() and not isinstance(term, AdministrativeTerm):
        raise InputError(
            f"the plan has a district that lies only partly in {part.name}, so it has no score "
            "there. Give a number."
        )
    view = PartView(target, part, plan[np.newaxis], seats[np.newaxis], (inside - 1).tolist())
    if not np.isfinite(score := float(view.score(column)[0])):
        raise InputError("the plan's score is no finite number. Mend the term's function.")
    return score


def within_limits(term: Term, score: Floats) -> Bools:
    """Whether scores meet the term's `min` and `max`, ends inclusive."""
    least = -np.inf if term.min is None else term.min - LIMIT_SLACK
    most = np.inf if term.max is None else term.max + LIMIT_SLACK
    return (score >= least) & (score <= most)


def penalty(part: Part, scores: Mapping[str, Floats], plans: int) -> Floats:
    """J, which is infinite where a hard limit is broken."""
    total = np.zeros(plans)
    for column, term in part.terms.items():
        if term.strength:
            total += term.strength * scores[column]
        if term.is_hard:
            total[~within_limits(term, scores[column])] = np.inf
    return total


class PartView:
    """Plans as a part's terms see them: its units and the fixed ones, as a map of their own."""

    def __init__(
        self, target: Target, part: Part, assignment: Ints, seats: Ints, scored: list[int]
    ) -> None:
        """Only the districts in `scored`, numbered from 0, get district scores."""
        self.target, self.part, self.map = target, part, target.map
        self.assignment, self.districts = assignment, seats.shape[1]
        self.scored, self.seats = scored, seats[:, scored]
        self.visible = target.fixed > 0
        self.visible[part.units] = True

    def score(self, column: str) -> Floats | Ints:
        """Shape (plans,)."""
        match term := self.part.terms[column]:
            case AdministrativeTerm():
                return self._split_score(term)
            case terms.PopulationRange():
                return np.asarray(np.ptp(self._over_ideal(), axis=1))
            case terms.CoreRetention():
                return self._core_retention(term.plan)
            case DistrictTerm(worst=True):
                return np.asarray(self.district_scores(column).max(axis=1))
            case _:
                return np.asarray(self.district_scores(column).sum(axis=1))

    def _split_score(self, term: AdministrativeTerm) -> Ints:
        labels = np.where(self.visible, self.map.labels(term.by)[0], -1)
        counties = Counties(self.target, labels, (self.part.min_seats, self.part.max_seats))
        if isinstance(term, terms.WholeDistricts):
            return counties.missing_whole_districts(self.assignment)
        if isinstance(term, terms.TotalSplits) and term.pieces:
            touches = measures.label_pieces(self.assignment, self.map.edges, labels)
        else:
            touches = measures.label_touches(self.assignment, labels)
        counts: Bools | Ints
        match term:
            case terms.Splits():
                counts = touches >= 2
            case terms.Multisplits():
                counts = touches >= 3
            case terms.TotalSplits():
                counts = touches - (touches > 0)
            case terms.MostDistricts():
                return np.asarray(touches.max(axis=1, initial=0))
            case terms.ExcessSplits():
                return counties.excess_splits(touches)
            case _:
                raise NotImplementedError(f"no exact score for {term.type}")
        return np.asarray(counts.sum(axis=1))

    def district_scores(self, column: str) -> Floats:
        """Shape (plans, scored districts), for a term that is a sum over districts."""
        scores = np.asarray(self._district_scores(column), dtype=np.float64)
        return np.where(self._counted(self.part.terms[column]), scores, 0.0)

    def _counted(self, term: Term) -> Bools:
        """Whether each district is in the term's area, if it has one."""
        if not isinstance(term, DistrictTerm) or term.area is None:
            return np.ones(self.seats.shape, bool)
        population = self.target.balance.population
        residents = self._sum(population * self.map.select(term.area))
        share = ratio(residents, self._sum(population))
        return (residents > 0) & (share >= term.area.at_least - SHARE_SLACK)

    def _district_scores(self, column: str) -> Floats | Ints | Bools:
        match term := self.part.terms[column]:
            case terms.CutEdges():
                edges = self.map.edges[self.visible[self.map.edges].all(axis=1)]
                return self._boundary(edges, None) / 2
            case terms.PolsbyPopper():
                inner = self._boundary(self.map.edges, self.map.shared_perim)
                perimeter = inner + self._total("boundary_perim")
                return 1 - ratio(4 * np.pi * self._total("area"), perimeter**2)
            case terms.PopulationDeviation():
                return (self._over_ideal() - 1) ** 2
            case terms.GroupHinge() | terms.GroupInverseHinge():
                share = self._share(term.count, term.total)
                shortfall = _nearest(share, term.targets) - share
                gap = shortfall if isinstance(term, terms.GroupHinge) else -shortfall
                return np.sqrt(np.where(gap > SHARE_SLACK, gap, 0.0))
            case terms.GroupPower():
                share = self._share(term.count, term.total)
                distance = np.abs((share - term.targets[0]) * (share - term.targets[1]))
                return np.power(distance, term.power)
            case terms.GroupDistricts():
                met = [
                    self._share(least.count, least.total) >= least.at_least - SHARE_SLACK
                    for least in term.shares
                ]
                return np.asarray(np.all(met, axis=0))
            case terms.Competitiveness():
                first, second = (self._total(votes) for votes in term.votes)
                distance = np.abs(ratio(first, first + second) - 0.5)
                return np.power(np.where(distance > SHARE_SLACK, distance, 0.0), term.power)
            case terms.Incumbency():
                living = self._sum(count_incumbents(term.count, self.map))
                return np.maximum(0.0, living - self.seats)
            case terms.SeatsWon():
                first, second = (self._total(votes) for votes in term.votes)
                share = np.where(first + second > 0, ratio(first, first + second), 0.0)
                if term.seat_rule == "winner_takes_all":
                    return np.asarray(self.seats * (share - SHARE_SLACK > 0.5))
                quotas = np.ceil((share - SHARE_SLACK) * (self.seats + 1)) - 1
                return np.asarray(np.clip(quotas, 0, self.seats))
            case terms.StatusQuo():
                return self._variation_of_information(term.plan)
            case terms.DistrictsOfSize():
                return np.equal(self.seats, term.size)
            case terms.Custom():
                return self._custom(column, term)
            case _:
                raise NotImplementedError(f"no exact score for {term.type}")

    def _sum(self, values: Floats | Ints) -> Floats:
        return measures.district_totals(self.assignment, self.districts, values)[:, self.scored]

    def _over_ideal(self) -> Floats:
        population = self.target.balance.population
        return np.asarray(
            self._sum(population) / self.seats / (population.sum() / self.target.seats)
        )

    def _core_retention(self, plan: PlanSource) -> Floats:
        people = np.where(self.visible, self.target.balance.population, 0)
        labels, kept = self.map.plan(plan)[0], np.zeros(len(self.assignment))
        for rows in batches(len(kept), self.districts * (labels.max() + 1)):
            both = measures.overlap_totals(self.assignment[rows], self.districts, labels, people)
            kept[rows] = [
                shared[linear_sum_assignment(shared, maximize=True)].sum()
                for shared in both[:, self.scored]
            ]
        return kept / max(1, int(people.sum()))

    def _total(self, column: Columns) -> Floats:
        return self._sum(self.map.numbers(column))

    def _share(self, count: Columns, total: Columns) -> Floats:
        return ratio(self._total(count), self._total(total))

    def _boundary(self, edges: Ints, lengths: Floats | None) -> Floats:
        totals = measures.boundary_totals(self.assignment, self.districts, edges, lengths)
        return totals[:, self.scored]

    def _variation_of_information(self, plan: PlanSource) -> Floats:
        """Σⱼ pᵢⱼ log(pᵢ qⱼ / pᵢⱼ²) for district i, over the other plan's districts j."""
        people = np.where(self.visible, self.target.balance.population, 0)
        # A blank, which only units out of sight may have, becomes label 0.
        labels = self.map.plan(plan)[0] + 1
        theirs = np.bincount(labels, weights=people)
        scores = self._sum(people)
        for rows in batches(len(scores), self.districts * len(theirs)):
            both = measures.overlap_totals(self.assignment[rows], self.districts, labels, people)
            both = both[:, self.scored]
            row, i, j = np.nonzero(both)
            shared, ours = both[row, i, j], scores[rows][row, i]
            scores[rows] = 0.0
            np.add.at(scores[rows], (row, i), shared * np.log(ours * theirs[j] / shared**2))
        return scores / max(1, int(people.sum()))

    def _custom(self, column: str, term: terms.Custom) -> Floats:
        """The user's function, called once for each distinct district that counts."""
        function = self.target.custom_scores[column]
        table = np.stack([self.seats, *map(self._total, term.columns)], axis=-1).astype(float)
        counted, scores = self._counted(term), np.zeros(self.seats.shape)
        distinct, which = np.unique(table[counted], axis=0, return_inverse=True)
        values = np.array([function(int(row[0]), row[1:]) for row in distinct], dtype=float)
        scores[counted] = values[which.ravel()]
        return scores


def ratio(count: Floats, total: Floats) -> Floats:
    """0 where the total is 0."""
    return np.divide(count, total, out=np.zeros_like(count), where=total != 0)


def _nearest(share: Floats, targets: tuple[float, ...]) -> Floats:
    """The lowest of the targets that are nearest each share."""
    rising = np.sort(targets)
    distance = np.abs(share[..., np.newaxis] - rising)
    tied = distance <= distance.min(axis=-1, keepdims=True) + SHARE_SLACK
    return np.asarray(rising[tied.argmax(axis=-1)])
