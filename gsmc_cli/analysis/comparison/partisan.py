"""The partisan finding: whether a reference plan is unusually good for a party."""

import math
from collections.abc import Iterable, Mapping, Sequence

from gsmc_cli.analysis.results import Comparison, PartisanFinding, PlanStatistic, significance
from gsmc_cli.analysis.statistics.elections import CLOSE, SYMMETRY
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.errors import InputError
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.spec.report_section import Report
from gsmc_cli.spec.terms import SHARE_SLACK
from gsmc_cli.text import quoted, suggestion

_SEATS = ("expected_seats", "seats_won")


def check_headline(report: Report, statistics: Iterable[Statistic]) -> None:
    known = [statistic.name for statistic in statistics if statistic.favours]
    if faults := [
        f"report.headline: {quoted(name)} is no statistic that favours a party. "
        + (suggestion(name, known, "choices") if known else "Add `analysis.elections`.")
        for name in report.headline
        if name not in known
    ]:
        raise InputError(*faults)


class Partisanship:
    """One reference plan, on the measures that can favour a party."""

    def __init__(
        self, reference: str, measures: Sequence[PlanStatistic], votes: Mapping[str, float]
    ) -> None:
        """`votes` is the first party's share of the whole map, by election."""
        self._votes = votes
        self._measures = {each.statistic.name: each for each in measures if each.statistic.favours}
        compared = {n: each.estimate.comparison(reference) for n, each in self._measures.items()}
        self._compared = {n: c for n, c in compared.items() if c and not math.isnan(c.p_value)}

    def is_set_aside(self, name: str) -> bool:
        """Whether it describes an even vote, which this election's is far from."""
        statistic = self._measures[name].statistic
        return statistic.measure in SYMMETRY and (
            abs(self._votes[statistic.subject or ""] - 0.5) > CLOSE + SHARE_SLACK
        )

    def leaning(self, name: str) -> str | None:
        """The party toward which the plan lies outside the middle of the plans, if it does."""
        if name not in self._compared or self.is_set_aside(name):
            return None
        measure, found = self._measures[name], self._compared[name]
        if measure.statistic.favours and found.p_value < significance(measure.estimate.level):
            return measure.statistic.favours[found.at_least > found.at_most]
        return None

    def favoured(self, name: str) -> str | None:
        """The same, unless that party expects or wins fewer seats than in the typical plan."""
        party = self.leaning(name)
        if party is None or (statistic := self._measures[name].statistic).topic != "elections":
            return party
        return None if self._loses(self._side(name), statistic.subject) else party

    def _side(self, name: str) -> int:
        """0 if the plan is nearer to the tail that favours the first party, and otherwise 1."""
        statistic, found = self._measures[name].statistic, self._compared[name]
        counts_seats = (statistic.base or statistic.name).startswith(_SEATS)
        return int((found.at_least < found.at_most) != counts_seats)

    def _loses(self, side: int, election: str | None) -> bool:
        names = self._compared.keys() & {f"{measure}_{election}" for measure in _SEATS}
        gains = (self._compared[n].value - self._measures[n].estimate.median for n in names)
        return any(gain * (1 - 2 * side) < 0 for gain in gains)

    def finding(
        self, analysis: Analysis, report: Report, established: bool
    ) -> PartisanFinding | None:
        """Several measures share the level's chance of a false alarm equally (Bonferroni)."""
        if (lead := analysis.lead_election) is None:
            return None
        related = [
            name
            for name, each in self._measures.items()
            if name in report.headline
            or (each.statistic.topic == "elections" and each.statistic.subject == lead)
            or each.statistic.measure == "expected_seats"
        ]
        aside = tuple(filter(self.is_set_aside, related))
        related = [name for name in related if name in self._compared and name not in aside]
        names = [name for name in dict.fromkeys(report.headline) if name in related]
        names = names or [name for name in related if name == f"expected_seats_{lead}"]
        if not names:
            return PartisanFinding(None, None, (), False, established, (), aside)

        limit = significance(report.level) / len(names)
        found: list[Comparison] = [self._compared[name] for name in names]
        outlying = [name for name in names if self._compared[name].p_value < limit]
        sides, favours = set(map(self._side, outlying)), None
        if len(sides) == 1 and not self._loses(self._side(outlying[0]), lead):
            parties = {self.favoured(name) for name in outlying}
            favours = None if None in parties else self.favoured(outlying[0])
        agreeing = sides if favours else set()
        return PartisanFinding(
            unusual=bool(outlying),
            favours=favours,
            statistics=tuple(names),
            certain=(
                any(each.p_value_interval[1] < limit for each in found)
                or all(each.p_value_interval[0] >= limit for each in found)
            ),
            established=established,
            disagreeing=tuple(
                name
                for name in related
                if name not in names and self.leaning(name) and self._side(name) not in agreeing
            ),
            set_aside=aside,
        )
