"""The questions that a court asks of a plan, each with an answer and the evidence for it.

Related measures make one answer. Where the ensemble has not passed its checks, no conclusion is
drawn: all that remains is one sentence, which describes the plans at hand.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from gsmc_cli.analysis.comparison.exhibits import Cap
from gsmc_cli.analysis.results import Diagnosis, PartisanFinding, Reference, significance
from gsmc_cli.analysis.statistics.elections import CLOSE, SYMMETRY
from gsmc_cli.maps.plans.rounding import was_rounded
from gsmc_cli.report import drivers, wording
from gsmc_cli.report.wording import Position
from gsmc_cli.text import counted, listing

Tone = Literal["usual", "unusual", "open"]

NOT_ESTABLISHED = "Not established."
NOT_TESTED = "Not tested: the rules were set to match this plan."
# These state a rule. Whether a plan is more split than usual rests on the plain counts.
_COUNTY_RULES = ("most_districts", "excess_splits", "whole_districts")
DOUBT = ", but the ensemble is too small to be sure"
_OPPOSITE = "unusual, but the measures point in opposite directions"
_PARTISAN = "Is it a partisan outlier, and for whom?"


@dataclass(frozen=True)
class Answer:
    question: str
    answer: str
    tone: Tone
    # A sentence on the main measure, then others on the related ones.
    evidence: tuple[str, ...]
    # What is found, without the counts and the doubts: two ensembles agree if this is the same.
    gist: str = ""


def answers(diagnosis: Diagnosis, reference: Reference) -> list[Answer]:
    plan = _Plan(diagnosis, reference)
    compared = [*plan.partisan(), *plan.groups(), *plan.places(), *plan.areas(), *plan.counts()]
    compared += [*plan.compactness(), *plan.splits()]
    if not plan.established:
        compared = [_not_established(each) for each in compared]
    return [plan.rules(), *compared]


def _not_established(answer: Answer) -> Answer:
    return Answer(answer.question, NOT_ESTABLISHED, "open", answer.evidence[:1])


def _answer(
    question: str, gist: str, unusual: bool, sure: bool, evidence: Sequence[str], more: str = ""
) -> Answer:
    text = f"{gist[0].upper()}{gist[1:]}{more}{'' if sure else DOUBT}."
    return Answer(question, text, "unusual" if unusual else "usual", tuple(evidence), gist)


def _weigh(
    question: str,
    positions: Sequence[Position],
    direction: Callable[[Position], str],
    usual: str,
    evidence: Sequence[str],
) -> Answer:
    """One answer from related measures. `direction` says what an unusual value means."""
    if not all(each.is_tested for each in positions):
        return Answer(question, NOT_TESTED, "open", tuple(evidence[:1]), NOT_TESTED)
    unusual = [each for each in positions if each.unusual]
    directions = {direction(each) for each in unusual}
    if not unusual:
        return _answer(question, usual, False, all(each.certain for each in positions), evidence)
    if len(directions) > 1:
        return _answer(question, _OPPOSITE, True, True, evidence)
    count = f", on {len(unusual)} of {len(positions)} measures" * (len(positions) > 1)
    sure = any(each.certain for each in unusual)
    return _answer(question, directions.pop(), True, sure, evidence, count)


def _high_or_low(position: Position) -> str:
    return "unusually high" if position.high else "unusually low"


class _Plan:
    def __init__(self, diagnosis: Diagnosis, reference: Reference) -> None:
        self._diagnosis, self._reference = diagnosis, reference
        self._exhibits, self._analysis = diagnosis.exhibits, diagnosis.exhibits.analysis
        self._origin, self._profile = (
            wording.origin(diagnosis),
            self._exhibits.profiles[reference.name],
        )
        self.established = wording.standing(diagnosis) == "passed"
        positions = wording.positions(diagnosis, reference.name)
        self._positions = {each.row.statistic.name: each for each in positions}

    def rules(self) -> Answer:
        question = "Does it meet the rules?"
        rules = self._profile.rules
        if not rules:
            why = "It leaves some people without a district."
            return Answer(question, "It could not be checked.", "open", (why,))
        breaches = [breach for breach in rules.values() if breach]
        evidence = [*breaches]
        if met := [title for title, breach in rules.items() if not breach]:
            evidence.append(f"It meets {'the rest' if breaches else 'each one'}: {'; '.join(met)}.")
        if was_rounded(self._reference.notes):
            why = (
                "It divides some of the map's units, so only a likeness in whole units was checked."
            )
            return Answer(question, "It cannot be told from this map.", "open", (why, *evidence))
        if deviation := self._positions.get("max_population_deviation"):
            largest = f"Its largest deviation from equal population is {deviation.value}"
            notable = self.established and deviation.unusual
            evidence.append(self._against(largest, deviation) if notable else f"{largest}.")
        checked = f"{counted(len(rules), 'rule')} checked"
        if breaches:
            answer = f"No. It breaks {len(breaches)} of the {checked}."
            evidence.append("A plan drawn under other rules may be unusual for that reason alone.")
            return Answer(question, answer, "unusual", tuple(evidence), "no")
        return Answer(question, f"Yes, on the {checked}.", "usual", tuple(evidence), "yes")

    def partisan(self) -> Iterator[Answer]:
        finding, lead = self._reference.partisan_finding, self._exhibits.lead_election
        if finding is None or lead is None:
            return
        if (seats := self._positions.get(f"seats_won_{lead}")) and not seats.is_tested:
            opening = f"{seats.row.statistic.title}: {seats.value}"
            yield self._one(_PARTISAN, opening, seats)
            return
        if finding.unusual is None:
            why = "Its seats are not compared, since it has another number of them."
            if not self._positions:
                why = "It leaves too many people without a district."
            yield Answer(_PARTISAN, "It cannot be told.", "open", (why,))
            return
        gist = _OPPOSITE if finding.unusual else "not an outlier for either party"
        if finding.favours:
            gist = f"unusually good for {wording.side(self._analysis, finding.favours)}"
        answer = _answer(
            _PARTISAN, gist, finding.unusual, finding.certain, [*self._votes(finding, lead)]
        )
        if others := [self._positions[name].row.statistic for name in finding.disagreeing]:
            elections = {each.subject for each in others if each.topic == "elections"} - {lead}
            measures = sum(each.subject not in elections for each in others)
            kinds = [(measures, "other measure"), (len(elections), "election")]
            named = " and ".join(counted(*kind) for kind in kinds if kind[0])
            verb = "disagrees" if len(others) == 1 else "disagree"
            answer = replace(answer, answer=f"{answer.answer} But {named} {verb}.")
        yield answer

    def _votes(self, finding: PartisanFinding, lead: str) -> Iterator[str]:
        """What the finding rests on, and then seats, the other measures, and districts."""
        party = wording.side(self._analysis, self._analysis.party_names(lead)[0])
        vote = self._exhibits.overall_shares[lead]
        when = f"Under the votes of {self._analysis.label(lead)}"
        if lead not in self._analysis.elections:
            when = f"On average over {len(self._analysis.elections)} elections"
        opening = f"{when}, {party} has {wording.percent(vote)} of the two-party vote"
        total, seats = counted(int(self._profile.seats.sum()), "seat"), f"expected_seats_{lead}"
        told = [*dict.fromkeys([*finding.statistics, seats, f"seats_won_{lead}"])]
        for each in filter(None, map(self._positions.get, told)):
            statistic = each.row.statistic
            if statistic.name == seats:
                yield self._against(f"{opening}, and its expected seats are {each.value}", each)
            elif statistic.name == f"seats_won_{lead}":
                yield self._against(
                    f"As the votes were cast, it wins {each.value} of {total}", each
                )
            else:
                yield self._against(f"{statistic.title} is {each.value}", each)
        if finding.statistics != (seats,):
            titles = [self._positions[name].row.statistic.title for name in finding.statistics]
            limit = significance(self._exhibits.report.level) / len(titles)
            yield (
                f"The analyst chose to rest this finding on {'; '.join(titles)}. It needs a "
                f"p-value below {limit:.3g}{' on any one of them' * (len(titles) > 1)}."
            )
        if finding.unusual and not finding.favours:
            yield (
                "No party is named: either those measures favour different parties, or the party "
                "that they favour gets fewer seats than in the typical plan."
            )

        def direction(position: Position) -> str:
            if position.better_for:
                return f"unusually good for {self._gainer(position)}"
            return f"{_high_or_low(position)}, but against the count of seats"

        others = [
            each
            for each in self._of("elections", lead)
            if each.row.statistic.favours
            and each.row.statistic.name not in (*told, *finding.set_aside)
        ]
        yield from self._related(others, "", direction)
        if any(f"{measure}_{lead}" in finding.set_aside for measure in SYMMETRY):
            yield (
                "Partisan bias and the mean-median difference play no part. They describe an even "
                f"vote, and this one is {100 * abs(vote - 0.5):.1f} points from even, where they "
                f"are heeded only within {100 * CLOSE:g}."
            )
        if len(self._analysis.elections) > 1:
            yield self._one_at_a_time()
        spread = self._positions.get(f"ranked_deviation_{lead}")
        if spread and spread.unusual and spread.high:
            yield (
                "Its districts' vote shares, taken together, lie unusually far from the usual "
                f"ones, which by itself favours neither party. {self._rarity(spread)}"
            )
        yield from drivers.of_seats(self._diagnosis, self._reference, party)
        yield from self._ranks(f"vote_share_{lead}")

    def places(self) -> Iterator[Answer]:
        shares = {
            f"group_share_{g}": f"the share of “{self._analysis.label(g)}”"
            for g in self._analysis.groups
        }
        shares[f"vote_share_{self._exhibits.lead_election}"] = "the vote"
        for place, district in self._profile.holders.items():
            for name, share in shares.items():
                if found := self._positions.get(f"{name}_at_{place}"):
                    label, title = (
                        self._analysis.label(place),
                        self._exhibits.statistics[name].title,
                    )
                    question = f"Is {share} unusual in the district that holds {label}?"
                    opening = f"That is district {district}, where {title} is {found.value}"
                    yield self._one(question, opening, found)

    def areas(self) -> Iterator[Answer]:
        """Of elections, only the lead one's expected seats."""
        for area in wording.subjects(self._diagnosis, "districts_in"):
            lead = f"expected_seats_{self._exhibits.lead_election}"
            measures = [
                each
                for each in self._of("areas", area)
                if (base := self._exhibits.statistics.get(each.row.statistic.base or "")) is None
                or base.topic != "elections"
                or base.name == lead
            ]
            if measures:
                question = f"Are the districts in {self._analysis.label(area)} unusual?"
                evidence = [
                    self._against(f"{e.row.statistic.title}: {e.value}", e) for e in measures
                ]
                answer = _weigh(question, measures, lambda _: "unusual", "not unusual", evidence)
                flags = "".join(each.flag or "-" for each in measures)
                yield replace(answer, gist=flags)

    def counts(self) -> Iterator[Answer]:
        """Paired incumbents, and the user's own statistics."""
        for name in ("paired_incumbents", *self._analysis.statistics):
            if found := self._positions.get(name):
                statistic = found.row.statistic
                opening = f"{statistic.definition} The plan has {found.value}"
                answer = self._one(f"Is it unusual on “{statistic.title}”?", opening, found)
                parties = [e for e in self._positions.values() if e.row.statistic.measure == name]
                related = (
                    self._against(f"{each.row.statistic.title}: {each.value}", each)
                    for each in parties
                    if each is not found
                )
                answer = replace(answer, evidence=(*answer.evidence, *related))
                yield answer if found.row.is_sound else _not_established(answer)

    def _one(self, question: str, opening: str, found: Position) -> Answer:
        evidence = [self._against(opening, found)]
        return _weigh(question, [found], _high_or_low, "not unusual", evidence)

    def groups(self) -> Iterator[Answer]:
        for name in self._analysis.groups:
            if majority := self._positions.get(f"majority_districts_{name}"):
                yield self._group(name, majority)

    def _group(self, name: str, majority: Position) -> Answer:
        measures = self._of("groups", name)
        kind = "majority districts" if len(measures) == 1 else "districts where the group is large"

        def direction(position: Position) -> str:
            return f"unusually {'many' if position.high else 'few'} {kind}"

        usual = f"a usual number of {kind}"
        if not any(each.comparison.value for each in measures):
            usual = f"it has no {kind}, which is usual"
        districts, share = (
            counted(round(majority.comparison.value), "district"),
            f"group_share_{name}",
        )
        evidence = [
            self._against(f"The group is a majority in {districts}", majority),
            *self._related(measures, "majority_districts"),
        ]
        label, highest = next(reversed(self._districts(share).items()), ("", None))
        drawn = " outside the fixed districts" * bool(self._profile.fixed.any())
        if highest:
            evidence.append(
                f"The highest share{drawn} is {highest.value}, in district {label}, against a "
                f"typical highest share of {highest.row.median}."
            )
        question = f"How does it treat the group “{self._analysis.label(name)}”?"
        answer = _weigh(question, measures, direction, usual, [*evidence, *self._ranks(share)])
        # A count can be usual while the group is packed into one district, or spread thin.
        if highest and highest.unusual and highest.certain:
            more = f" The group's highest share{drawn} is {_high_or_low(highest)}."
            return Answer(
                question, answer.answer + more, "unusual", answer.evidence, answer.gist + more
            )
        return answer

    def compactness(self) -> Iterator[Answer]:
        # The fraction of edges kept is the cut edges over again.
        measures = [e for e in self._of("compactness") if e.row.statistic.name != "edges_kept"]
        if not measures:
            return

        def direction(position: Position) -> str:
            more = position.high != (position.row.statistic.name == "cut_edges")
            return f"{'more' if more else 'less'} compact than usual"

        first = self._positions.get("mean_polsby_popper", measures[0])
        opening = f"It has {first.value} cut edges, of which fewer is more compact"
        if first is not measures[0]:
            opening = (
                f"Its mean Polsby-Popper score, for which higher is more compact, is {first.value}"
            )
        related = self._related(measures, first.row.statistic.measure, direction)
        question = "Is it more or less compact than usual?"
        evidence = (self._against(opening, first), *related)
        yield _weigh(question, measures, direction, "about as compact as usual", evidence)

    def splits(self) -> Iterator[Answer]:
        for column in wording.subjects(self._diagnosis, "splits"):
            if not (split := self._positions.get(f"splits_{column}")):
                continue
            counts, label = self._of("splits", column), self._analysis.label(column)
            measures = [each for each in counts if each.row.statistic.measure not in _COUNTY_RULES]

            def direction(position: Position) -> str:
                return f"{'more' if position.high else 'less'} split than usual"

            kind = f"{column} units" if label == column else label
            question = f"Are {kind} more or less split than usual?"
            caps = [self._cap(cap) for cap in self._exhibits.caps if cap.column == column]
            if broken := self._profile.broken_caps.get(column):
                own = self._positions[broken.statistic].value
                evidence = (
                    f"It splits {split.value} of them, against {split.row.median} in the typical "
                    f"{self._origin} plan. {self._cap(broken)} This plan has {own}, so no "
                    f"{self._origin} plan could be like it, and no p-value is given.",
                )
                yield _answer(question, "more split than the rules allow", True, True, evidence)
                continue
            opening = self._against(f"It splits {split.value} of them", split)
            related = (opening, *self._related(measures, "splits"), *caps)
            yield _weigh(question, measures, direction, "about as split as usual", related)

    def _cap(self, cap: Cap) -> str:
        title = self._exhibits.statistics[cap.statistic].title.partition(" (")[0].lower()
        how = ", which is one fewer than the districts" * (cap.most == len(self._profile.seats) - 1)
        return f"In the rules, {cap.source} caps the {title} at {cap.most:,g}{how}."

    def _of(self, topic: str, subject: str | None = None) -> list[Position]:
        return [
            each
            for each in self._positions.values()
            if (each.row.statistic.topic, each.row.statistic.subject) == (topic, subject)
        ]

    def _gainer(self, position: Position) -> str:
        party = position.better_for
        return wording.side(self._analysis, party) if party else "neither party clearly"

    def _one_at_a_time(self) -> str:
        elections = len(self._analysis.elections)
        found_in = (self._positions.get(f"expected_seats_{n}") for n in self._analysis.elections)
        outlying = [each for each in found_in if each and each.unusual]
        by_party: dict[str, list[str]] = {}
        for each in outlying:
            label = self._analysis.label(each.row.statistic.subject or "")
            by_party.setdefault(self._gainer(each), []).append(label)
        found = [
            f"{party} in {len(names)} ({'; '.join(names)})" for party, names in by_party.items()
        ]
        opening = f"Taking the {elections} elections one at a time, its expected seats are"
        if not found:
            return f"{opening} unusual in none."
        return f"{opening} unusually good for {', and for '.join(found)}."

    def _against(self, opening: str, position: Position) -> str:
        """A clause that gives the plan's value, set against the ensemble's."""
        row = position.row
        if row.varies:
            middle = wording.middle(row.estimate.level)
            usual = f"the typical {self._origin} plan ({middle}: {position.middle})"
        elif position.comparison.value == row.estimate.median:
            return f"{opening}, as in every {self._origin} plan."
        else:
            usual = f"every {self._origin} plan"
        rarity = f" {self._rarity(position)}" * (self.established and position.is_tested)
        return f"{opening}, against {row.median} in {usual}.{rarity}"

    def _rarity(self, position: Position) -> str:
        end = "high" if position.high else "low"
        if position.comparison.p_value == 0:
            bound = f"which puts the share of such plans {position.tail}"
            return f"No {self._origin} plan is as {end}, {bound}."
        return f"The share of plans as {end} or {end}er is {position.tail}."

    def _related(
        self,
        measures: Sequence[Position],
        told: str,
        direction: Callable[[Position], str] = _high_or_low,
    ) -> Iterator[str]:
        """The measures other than the one that has been `told` in full."""
        others = [e for e in measures if e.row.statistic.measure != told and e.is_tested]
        outside: dict[str, list[str]] = {}
        for each in others:
            if each.unusual:
                value = f"{each.row.short_title} ({each.value}, against {each.row.median})"
                outside.setdefault(direction(each), []).append(value)
        for way, values in outside.items():
            yield f"{way[0].upper()}{way[1:]}: {'; '.join(values)}."
        if inside := [each.row.short_title for each in others if not each.unusual]:
            yield f"Not unusual: {'; '.join(inside)}."

    def _districts(self, name: str) -> dict[str, Position]:
        for measure in self._diagnosis.district_statistics:
            if measure.statistic.name == name:
                return wording.district_positions(self._diagnosis, measure, self._reference)
        return {}

    def _ranks(self, name: str) -> Iterator[str]:
        """The districts that stand out among those of their people, or of their rank."""
        yield from drivers.of_shares(self._diagnosis, self._reference, name)
        districts = self._districts(name)
        if len(districts) < 2:
            return
        found = []
        for high, way in ((True, "high"), (False, "low")):
            labels = [
                d
                for d in self._reference.labels
                if d in districts and districts[d].unusual and districts[d].high == high
            ]
            if labels:
                found.append(
                    f"unusually {way} in {counted(len(labels), 'district')} ({listing(labels, 8)})"
                )
        if not found:
            yield "No district's share is unusual for its rank."
            return
        by_chance = significance(self._exhibits.report.level) * len(districts)
        expected = f"about {by_chance:.0f}" if by_chance >= 1 else "fewer than one"
        yield (
            f"For its rank, the share is {', and '.join(found)}. On average, chance alone would "
            f"make {expected} of {len(districts)} unusual."
        )
