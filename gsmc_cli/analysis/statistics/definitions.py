"""The statistics of plans and of their districts, each defined beside its formula."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.results import Reference
from gsmc_cli.analysis.statistics import elections
from gsmc_cli.analysis.statistics.district_matching import MOST_DISTRICTS_RATIO, Matcher
from gsmc_cli.analysis.statistics.hulls import unit_hulls
from gsmc_cli.analysis.statistics.localities import Localities, Tally
from gsmc_cli.analysis.statistics.own import OwnStatistics
from gsmc_cli.analysis.statistics.statistic import Scale, Statistic, Topic
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.exact import measures
from gsmc_cli.exact.counties import Counties
from gsmc_cli.exact.scores import ratio
from gsmc_cli.findings import Findings
from gsmc_cli.maps.columns import find_column
from gsmc_cli.spec.analysis_section import AVERAGE, Analysis
from gsmc_cli.spec.base import Columns
from gsmc_cli.spec.term_kinds import CountyTerm
from gsmc_cli.spec.terms import SHARE_SLACK, ExcessSplits, PolsbyPopper, TotalSplits
from gsmc_cli.target.analysis_columns import read_analysis_columns
from gsmc_cli.target.model import Target
from gsmc_cli.target.terms import check_term
from gsmc_cli.text import counted, listing

# A statistic of plans has shape (plans,), and one of districts (plans, districts).
Values = dict[Statistic, Floats]
_Found = Iterator[tuple[Statistic, Floats | Ints | Tally]]
# The other columns of the tables of statistics.
_TAKEN = ("plan", "run", "draw", "weight", "kept", "district", "label", "seats", "population")


def rounded(values: Floats | Ints) -> Floats:
    """To 12 decimals, so that the order in which districts are summed cannot break a tie."""
    # Adding zero turns −0.0 into 0.0.
    return np.asarray(values.astype(np.float64).round(12) + 0.0)


def _settled(found: Iterable[tuple[Statistic, Floats | Ints | Tally]]) -> Values:
    return {
        statistic: rounded(each.by_district.sum(axis=1) if isinstance(each, Tally) else each)
        for statistic, each in found
    }


def _always(name: str, title: str, topic: Topic, scale: Scale, definition: str) -> Statistic:
    """A statistic that needs nothing from the `analysis` section."""
    return Statistic(name, title, topic, scale, definition, measure=name)


DEVIATION = _always(
    "population_deviation",
    "Population deviation",
    "population",
    "share",
    "A district's population per seat over the ideal, less 1. Positive is too many people.",
)
MAX_DEVIATION = _always(
    "max_population_deviation",
    "Largest population deviation",
    "population",
    "share",
    "The furthest that any district's population per seat lies from the ideal, either way.",
)
RANGE = _always(
    "population_range",
    "Overall range of population",
    "population",
    "share",
    "The largest population per seat of any district less the smallest, over the ideal.",
)
CUT_EDGES = _always(
    "cut_edges",
    "Cut edges",
    "compactness",
    "count",
    "Pairs of neighbouring units in different districts. Fewer is more compact.",
)
EDGES_KEPT = _always(
    "edges_kept",
    "Fraction of edges kept",
    "compactness",
    "share",
    "The share of pairs of neighbouring units that are in one district. Higher is more compact.",
)
POLSBY_POPPER = _always(
    "polsby_popper",
    "Polsby-Popper compactness",
    "compactness",
    "number",
    "4π times a district's area over its perimeter squared. Higher is more compact; a circle is 1.",
)
MEAN_POLSBY_POPPER = _always(
    "mean_polsby_popper",
    "Mean Polsby-Popper compactness",
    "compactness",
    "number",
    "The mean over districts of 4π area / perimeter². Higher is more compact; a circle is 1.",
)
REOCK = _always(
    "reock",
    "Reock compactness",
    "compactness",
    "number",
    "A district's area over that of the least circle around it. Higher is more compact; a circle "
    "is 1.",
)
MEAN_REOCK = _always(
    "mean_reock",
    "Mean Reock compactness",
    "compactness",
    "number",
    "The mean over districts of their area over that of the least circle around them. Higher is "
    "more compact; a circle is 1.",
)
BOUNDING_BOX_REOCK = _always(
    "bounding_box_reock",
    "Bounding-box Reock compactness",
    "compactness",
    "number",
    "A district's area over that of the least upright rectangle around it. Higher is more compact; "
    "such a rectangle is 1.",
)
CONVEX_HULL = _always(
    "convex_hull",
    "Convex hull compactness",
    "compactness",
    "number",
    "A district's area over that of its convex hull, the shape of a rubber band around it. Higher "
    "is more compact; a shape without dents is 1.",
)
MEAN_CONVEX_HULL = _always(
    "mean_convex_hull",
    "Mean convex hull compactness",
    "compactness",
    "number",
    "The mean over districts of their area over that of their convex hull. Higher is more compact; "
    "a shape without dents is 1.",
)


@dataclass(frozen=True, eq=False)
class _Batch:
    assignment: Ints
    seats: Ints
    scores: Mapping[str, Floats]
    # Of each district: its scaled population, and its total of each column.
    population: Floats
    totals: Mapping[Columns, Floats]


class Statistics:
    """The statistics that an `analysis` section asks for, and that the map has the data for."""

    def __init__(
        self,
        target: Target,
        analysis: Analysis,
        references: Sequence[Reference] = (),
        allow_code: bool = False,
    ) -> None:
        """Raises an InputError that names every column which is missing or unfit."""
        self.target, self.analysis = target, analysis
        self.multi_member = target.seats != target.districts
        self.notes: list[str] = []
        findings = Findings()
        levels = [column for part in target.parts for column in part.hierarchy_columns]
        levels += target.crossing_weights
        columns = read_analysis_columns(analysis, target.map, levels, findings, target.groups)
        findings.raise_errors()
        self._numbers, self._labels = columns.numbers, columns.labels
        # By column: the county rules that a term names. No other spec pays for their statistics.
        self._county_rules: dict[str, dict[str, CountyTerm]] = {}
        for term in (term for part in target.parts for term in part.terms.values()):
            if isinstance(term, CountyTerm):
                column = find_column(target.map.units, term.by)
                self._labels.setdefault(column, target.map.labels(column)[0])
                if term.type != "most_districts":
                    self._county_rules.setdefault(column, {})[term.type] = term
        self.incumbents = columns.incumbents
        self._homes = [(party, np.flatnonzero(n), n[n > 0]) for party, n in self.incumbents.items()]
        self.localities = Localities(target, analysis, columns)
        self._own = OwnStatistics(analysis, allow_code)
        self.notes += self._own.notes
        self._has_perimeters = self._read_perimeters()
        self._hulls = unit_hulls(target.map)
        if self._hulls is None:
            self.notes.append(
                "Reock and convex hull compactness are left out: they need a polygon for every "
                "unit."
            )
        self._matchers = dict(self._read_references(references))
        # A lone reference plan retains all of its own people, and nothing else would be compared.
        terms = (term for part in target.parts for term in part.terms.values())
        self._compares_cores = len(references) > 1 or any(t.type == "core_retention" for t in terms)
        self._table = np.column_stack([target.balance.population * 1.0, *self._numbers.values()])
        # A term that counts the pieces of a column over the whole map has done that work already.
        self._piece_scores = {
            find_column(target.map.units, term.by): column
            for column, term in target.parts[0].terms.items()
            if isinstance(term, TotalSplits) and term.pieces and len(target.parts) == 1
        }
        if analysis.elections and self.multi_member:
            rule = "seats are won by D'Hondt's rule"
            if analysis.seat_rule == "winner_takes_all":
                rule = "the party with a majority takes all of a district's seats"
            self.notes.append(
                f"Districts elect several members, and by `analysis.seat_rule` {rule}. Competitive "
                "seats, the efficiency gap, mean-median, partisan bias, declination and "
                "responsiveness are left out: they assume one seat in each district."
            )
        if len(analysis.elections) > 1 and not analysis.has_average:
            self.notes.append(
                f"An election is itself named {AVERAGE}, so the mean over the elections is left "
                "out. Give it another name to have both."
            )
        if analysis.statistics or analysis.places or analysis.areas:
            self._check_names()

    def measure(self, assignment: Ints, seats: Ints, scores: Mapping[str, Floats]) -> Values:
        """Every statistic of a batch of plans, given the scores of the terms of J.

        Units in a district beyond the last of `seats` count toward no district's totals.
        """
        plans = _Batch(assignment, seats, scores, *self._sums(assignment, seats.shape[1]))
        found = (
            *self._population(plans),
            *self._compactness(plans),
            *self._splits(plans),
            *self._sizes(plans),
            *self._totals(plans),
            *self._groups(plans),
            *elections.measure(self.analysis, plans.totals, seats, self.multi_member),
            *self._cores(plans),
            *self._incumbents(plans),
            *self._terms(scores),
        )
        values = _settled(found)
        own = tuple(self._own.measure(values, plans.totals, seats))
        tallies = {s: each for s, each in (*found, *own) if isinstance(each, Tally)}
        local = (
            *self.localities.at_places(assignment, seats.shape[1], values),
            *self.localities.in_areas(assignment, plans.population, tallies),
        )
        return values | _settled((*own, *local))

    def of_no_plans(self) -> Values:
        """Every statistic, with no values."""
        target = self.target
        scores = {column: np.zeros(0) for part in target.parts for column in part.terms}
        assignment, seats = (
            np.zeros((0, n), np.int32) for n in (len(target.map), target.districts)
        )
        return self.measure(assignment, seats, scores)

    def votes(self, assignment: Ints, seats: Ints) -> Values:
        """The statistics of the elections alone, which cost far less than all."""
        _, totals = self._sums(assignment, seats.shape[1])
        return _settled(elections.measure(self.analysis, totals, seats, self.multi_member))

    def _check_names(self) -> None:
        names = Counter([*_TAKEN, *(statistic.name for statistic in self.of_no_plans())])
        own = self.analysis.statistics
        later = [name for name in own if name.startswith(("ranked_deviation_", "score_"))]
        if twice := [*later, *(name for name, count in names.items() if count > 1)]:
            raise InputError(
                f"analysis: gsmc needs the name {listing(twice)} for a column of its own. Choose "
                "another name under `statistics`, `places` or `areas`."
            )

    def _sums(self, assignment: Ints, districts: int) -> tuple[Floats, dict[Columns, Floats]]:
        population, *totals = measures.column_totals(assignment, districts + 1, self._table)[
            ..., :-1
        ]
        return population, dict(zip(self._numbers, totals, strict=True))

    def _read_references(self, references: Sequence[Reference]) -> Iterator[tuple[str, Matcher]]:
        for plan in references:
            if len(plan.labels) <= MOST_DISTRICTS_RATIO * self.target.districts:
                yield plan.name, Matcher(plan.assignment, self.target.balance.population)
            else:
                self.notes.append(
                    f"Core retention is left out for {self.analysis.label(plan.name)}, which has "
                    "far more districts than the sampled plans."
                )

    def _read_perimeters(self) -> bool:
        map = self.target.map
        try:
            check_term(PolsbyPopper(type="polsby_popper", strength=0), map, np.arange(len(map)))
        except InputError:
            self.notes.append(
                "Polsby-Popper compactness is left out: it needs a map of polygons, or valid "
                "columns `area`, `boundary_perim` and `shared_perim`."
            )
            return False
        self._numbers |= {column: map.numbers(column) for column in ("area", "boundary_perim")}
        return True

    def _population(self, plans: _Batch) -> _Found:
        population = self.target.balance.population
        ideal = population.sum() / plans.seats.sum(axis=1, keepdims=True)
        deviation = plans.population / plans.seats / ideal - 1
        yield MAX_DEVIATION, np.abs(deviation).max(axis=1)
        yield RANGE, np.ptp(deviation, axis=1)
        yield DEVIATION, deviation

    def _compactness(self, plans: _Batch) -> _Found:
        edges, lengths = self.target.map.edges, self.target.map.shared_perim
        cut, inner = measures.borders(plans.assignment, plans.seats.shape[1] + 1, edges, lengths)
        yield CUT_EDGES, cut
        yield EDGES_KEPT, 1 - cut / max(1, len(edges))
        if self._has_perimeters:
            perimeter = inner[:, :-1] + plans.totals["boundary_perim"]
            compactness = ratio(4 * np.pi * plans.totals["area"], perimeter**2)
            yield MEAN_POLSBY_POPPER, compactness.mean(axis=1)
            yield POLSBY_POPPER, compactness
        if self._hulls is not None:
            hull, circle, box = self._hulls.shares(plans.assignment, plans.seats.shape[1] + 1)
            yield MEAN_REOCK, circle[:, :-1].mean(axis=1)
            yield MEAN_CONVEX_HULL, hull[:, :-1].mean(axis=1)
            yield REOCK, circle[:, :-1]
            yield BOUNDING_BOX_REOCK, box[:, :-1]
            yield CONVEX_HULL, hull[:, :-1]

    def _splits(self, plans: _Batch) -> _Found:
        for column, labels in self._labels.items():
            touches = measures.label_touches(plans.assignment, labels)
            label = self.analysis.label(column)
            kind = f"{column} units" if label == column else label
            units, total = f"The {kind} that touch", f"The sum over {kind} of"
            for name, title, definition, counts in (
                ("splits", "Splits", f"{units} two or more districts.", touches >= 2),
                ("multisplits", "Multisplits", f"{units} three or more districts.", touches >= 3),
                ("total_splits", "Total splits", f"{total} districts touched less 1.", touches - 1),
            ):
                statistic = self._of(column, name, title, "splits", "count", definition)
                yield statistic, counts.sum(axis=1)
            title = "Total splits by pieces"
            definition = f"{total} the connected pieces that districts cut each into, less 1."
            statistic = self._of(column, "piece_splits", title, "splits", "count", definition)
            yield statistic, self._piece_splits(plans, column)
            title, definition = (
                "Most districts in one",
                f"The most districts that any of the {kind} touches.",
            )
            statistic = self._of(column, "most_districts", title, "splits", "count", definition)
            yield statistic, touches.max(axis=1, initial=0)
            yield from self._against_county_rules(plans, column, touches)

    def _against_county_rules(self, plans: _Batch, column: str, touches: Ints) -> _Found:
        parts = self.target.parts
        sizes = min(part.min_seats for part in parts), max(part.max_seats for part in parts)
        counties = Counties(self.target, self._labels[column], sizes)
        for name, term in self._county_rules.get(column, {}).items():
            if isinstance(term, ExcessSplits):
                title, counts = "Excess splits", counties.excess_splits(touches)
            else:
                title = "Whole districts missing"
                counts = counties.missing_whole_districts(plans.assignment)
            definition = f"T{term.definition()[1:]}."
            yield self._of(column, name, title, "splits", "count", definition), counts

    def _piece_splits(self, plans: _Batch, column: str) -> Floats | Ints:
        if (term := self._piece_scores.get(column)) and term in plans.scores:
            return plans.scores[term]
        edges, labels = self.target.map.edges, self._labels[column]
        return np.asarray((measures.label_pieces(plans.assignment, edges, labels) - 1).sum(axis=1))

    def _sizes(self, plans: _Batch) -> _Found:
        parts = self.target.parts
        sizes = {s for p in parts for s in range(p.min_seats, min(p.max_seats, p.seats) + 1)}
        for size in sorted(sizes) if self.multi_member and len(sizes) > 1 else ():
            name, title = f"districts_of_size_{size}", f"{size}-seat districts"
            statistic = _always(name, title, "sizes", "count", f"The number of {title}.")
            yield statistic, Tally(plans.seats == size)

    def _totals(self, plans: _Batch) -> _Found:
        for column in self.analysis.totals:
            definition = f"The sum of {self.analysis.label(column)} over a district's units."
            statistic = self._of(column, "total", "Total", "totals", "number", definition)
            yield statistic, plans.totals[column]

    def _groups(self, plans: _Batch) -> _Found:
        for name, group in self.analysis.groups.items():
            shares = ratio(plans.totals[group.count], plans.totals[group.total])
            count, total = map(self.analysis.sum_label, (group.count, group.total))
            for threshold in sorted({0.5, *group.thresholds}):
                percent = f"{100 * threshold:.10g}"
                measure = f"districts_above_{percent.replace('.', '_')}"
                title, level = f"Districts above {percent}%", f"{percent}%"
                if threshold == 0.5:
                    measure, title, level = "majority_districts", "Majority districts", "a half"
                definition = f"Districts in which {count} / {total} is above {level}."
                statistic = self._of(name, measure, title, "groups", "count", definition)
                yield statistic, Tally(shares > threshold + SHARE_SLACK)
            definition = f"A district's {count} / {total}, or 0 where it has no {total}."
            statistic = self._of(name, "group_share", "Group share", "groups", "share", definition)
            yield statistic, shares

    def _cores(self, plans: _Batch) -> _Found:
        for name, matcher in self._matchers.items():
            definition = (
                "The share of a district's people who come from its matched district of the plan "
                f"{self.analysis.label(name)}. Districts are matched one to one, so that the most "
                "people stay. Higher is more like that plan."
            )
            statistic = self._of(
                name, "core_retention", "Core retention", "cores", "share", definition
            )
            _, shared = matcher.match(plans.assignment, plans.seats.shape[1])
            yield statistic, ratio(shared, plans.population)
            if not self._compares_cores:
                continue
            definition = (
                "The share of all people who stay in their district, when districts are matched "
                f"one to one with those of the plan {self.analysis.label(name)} so that the most "
                "stay."
            )
            title = "Overall core retention"
            statistic = self._of(name, "overall_retention", title, "cores", "share", definition)
            yield statistic, shared.sum(axis=1) / self.target.balance.population.sum()

    def _incumbents(self, plans: _Batch) -> _Found:
        size = plans.seats.shape[1] + 1
        living = {
            party: measures.district_totals(plans.assignment[:, rows], size, counts)[:, :-1]
            for party, rows, counts in self._homes
        }
        if not living:
            return
        everyone = np.sum(list(living.values()), axis=0)
        crowded, name, title = everyone > plans.seats, "paired_incumbents", "Paired incumbents"
        total = counted(round(sum(each.sum() for each in self.incumbents.values())), "incumbent")
        text = f"Of the {total}, those who live in a district with more incumbents than seats."
        yield _always(name, title, "incumbents", "count", text), Tally(everyone * crowded)
        for party in filter(None, living):
            own = f"{text} Only those of the party {party} count."
            statistic = self._of(party, name, title, "incumbents", "count", own)
            yield statistic, Tally(living[party] * crowded)

    def _terms(self, scores: Mapping[str, Floats]) -> _Found:
        for part in self.target.parts:
            where = f" in {part.name}" if len(self.target.parts) > 1 else ""
            for column, term in part.terms.items():
                if column in scores:
                    definition = f"The score of a term of J{where}: {term.describe()}."
                    yield (
                        self._of(column, "score", "Score", "terms", "number", definition),
                        scores[column],
                    )

    def _of(
        self, subject: str, name: str, title: str, topic: Topic, scale: Scale, definition: str
    ) -> Statistic:
        """A statistic of something that the user has named."""
        title = f"{title} ({self.analysis.label(subject)})"
        return Statistic(
            f"{name}_{subject}", title, topic, scale, definition, measure=name, subject=subject
        )
