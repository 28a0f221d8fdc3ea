"""Numbers and findings in words, the same in the terminal and on the page."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsmc_cli.analysis.comparison.intervals import mean_interval
from gsmc_cli.analysis.comparison.partisan import Partisanship
from gsmc_cli.analysis.results import (
    ESS_LIMIT,
    RHAT_LIMIT,
    Comparison,
    Diagnosis,
    DistrictStatistic,
    Estimate,
    Interval,
    Reference,
    Residents,
    significance,
)
from gsmc_cli.analysis.statistics.statistic import Statistic, Topic
from gsmc_cli.report.precision import chance, effective_plans, supported_decimals, with_interval
from gsmc_cli.spec.analysis_section import Analysis
from gsmc_cli.text import counted

# In the order in which the report takes them.
TOPICS: dict[Topic, str] = {
    "elections": "Elections",
    "groups": "Groups",
    "conditions": "Districts that meet conditions",
    "functions": "The analyst's functions",
    "incumbents": "Incumbents",
    "places": "Places",
    "areas": "Areas",
    "compactness": "Compactness",
    "splits": "Splits",
    "sizes": "District sizes",
    "population": "Population",
    "totals": "District totals",
    "cores": "Core retention",
    "terms": "Scores of the constraints",
}
UNKNOWN = "–"
# A plan with this much of the weight is worth a reader's notice.
_HEAVY = 0.05
# For a normal distribution, the 2.5% and 97.5% quantiles have this many times the mean's error.
_TAIL_ERROR = 2.7


def fixed(value: float, decimals: int = 0) -> str:
    if math.isinf(value):
        return "infinite"
    return UNKNOWN if math.isnan(value) else f"{value:z,.{decimals}f}"


def percent(share: float) -> str:
    """A share that is neither none nor all is never rounded to either."""
    if math.isnan(share):
        return UNKNOWN
    if 1e-12 < share < 0.0005:
        return "under 0.1%"
    return "over 99.9%" if 0.9995 <= share < 1 - 1e-9 else f"{100 * share:.1f}%"


def rate(share: float) -> str:
    """A share whose size matters when it is tiny, such as the tries that succeed."""
    return f"1 in {1 / share:,.0f}" if 0 < share < 0.005 else percent(share)


def interval_over_runs(value: float, error: float, diagnosis: Diagnosis) -> Interval:
    """For a figure whose standard error comes from the spread between the runs."""
    return mean_interval(value, error, len(diagnosis.runs) - 1, (-math.inf, math.inf))


def log_z(diagnosis: Diagnosis) -> str:
    """What can be said of log Z, whose error is that of Z as a share of Z."""
    value = diagnosis.log_z
    interval = interval_over_runs(value, diagnosis.log_z_error, diagnosis)
    # The interval of Z itself then reaches 0, and a few runs may hold nearly all of the mean.
    if value - interval[0] >= 1:
        return "the runs differ too much to estimate it"
    return f"its logarithm is estimated at {with_interval(value, interval, otherwise=1)}"


def change(value: float, interval: Interval, factor: float = 1) -> str:
    """A change with its sign. Without an interval, nothing shows how many digits it deserves."""
    if not math.isfinite(value + sum(interval)):
        return UNKNOWN
    text = with_interval(value, interval, factor=factor, otherwise=0 if value == 0 else 2)
    return f"+{text}" if value > 0 and text.split()[0].strip("0.") else text


def middle(level: float) -> str:
    return f"middle {100 * level:.10g}%"


def p_value(comparison: Comparison | Residents) -> str:
    if math.isnan(comparison.p_value):
        return "none"
    return chance(comparison.p_value, comparison.p_value_interval)


def percentile(comparison: Comparison) -> str:
    return chance(comparison.percentile, comparison.percentile_interval, top=100)


def worth(diagnosis: Diagnosis) -> str:
    """As in "8,000 plans, worth at least 160 independent ones"."""
    plans, ess = counted(diagnosis.plans, "plan"), diagnosis.verdict.ess_min
    if ess >= 1:
        # The estimate of the effective size itself assumes that the runs have converged.
        bound = "at least" if diagnosis.verdict.converged else "as few as"
        plans += f", worth {bound} {effective_plans(ess)} independent one{'s' if ess >= 2 else ''}"
    # Independent draws of a few plans are still independent, but would be taken for many plans.
    distinct, heaviest = diagnosis.diversity.unique_plans, diagnosis.diversity.heaviest_plan_share
    if distinct < min(np.fmax(ess, ESS_LIMIT), diagnosis.plans):
        plans += f", but only {counted(distinct, 'different plan')}"
    if distinct > 1 and heaviest >= max(_HEAVY, 2 / diagnosis.plans):
        plans += f"; one plan has {percent(heaviest)} of the weight"
    return plans


@dataclass(frozen=True)
class Row:
    """An estimate, with each number shown no more finely than the sample supports."""

    statistic: Statistic
    estimate: Estimate

    @property
    def varies(self) -> bool:
        return self.estimate.maximum > self.estimate.minimum

    @property
    def short_title(self) -> str:
        """Without the election, group or column in brackets at its end."""
        title = self.statistic.title
        return (
            title.partition(" (")[0]
            if self.statistic.subject and not self.statistic.base
            else title
        )

    @property
    def factor(self) -> int:
        return 100 if self.statistic.scale == "share" else 1

    @property
    def _unit(self) -> str:
        return "%" if self.statistic.scale == "share" else ""

    def _decimals(self, value: float) -> int:
        """As many as tell the plans apart."""
        if self.statistic.scale == "count":
            return 0 if value % 1 == 0 else 1
        spread = self.factor * (self.estimate.sd if self.varies else abs(self.estimate.mean) / 10)
        wanted = 1 - math.floor(math.log10(spread)) if 0 < spread < math.inf else 0
        return min(max(wanted, int(self.statistic.scale == "share")), 6)

    def value(self, value: float) -> str:
        """The value of one plan, which has no sampling error."""
        if math.isnan(value):
            return UNKNOWN
        decimals, size = self._decimals(value), abs(self.factor * value)
        if self.statistic.scale != "count" and 0 < size < math.inf:
            # A small value keeps two digits, if two more decimals are enough.
            decimals = min(max(decimals, 1 - math.floor(math.log10(size))), decimals + 2)
        return fixed(self.factor * value, decimals) + self._unit

    def _quantile(self, value: float, error: float, beside: Sequence[float] = ()) -> str:
        """A quantile of the sample, whose error is about `error` times that of the mean.

        It keeps its digits if rounding would move it past a value that is printed `beside` it.
        """
        supported = supported_decimals(self.estimate.mean_interval, self.factor * error)
        if supported is None or not math.isfinite(value):
            return self.value(value)
        decimals = min(supported, self._decimals(value))
        exact, rounded = self.factor * value, round(self.factor * value, decimals)
        low, high = sorted((exact, rounded))
        if any(low <= self.factor * other <= high for other in beside):
            return self.value(value)
        return fixed(rounded, max(decimals, 0)) + self._unit

    @property
    def mean(self) -> str:
        """With its 95% interval."""
        mean, interval = self.estimate.mean, self.estimate.mean_interval
        if not self.varies:
            return self.value(mean)
        decimals = max(self._decimals(mean) - 1, int(self.statistic.scale == "count"))
        return with_interval(
            mean, interval, factor=self.factor, unit=self._unit, otherwise=decimals
        )

    @property
    def median(self) -> str:
        return self._quantile(self.estimate.median, 1)

    @property
    def middle(self) -> str:
        """The range that holds the middle plans, at the report's level."""
        return self.middle_beside(math.nan)

    def middle_beside(self, value: float) -> str:
        ends, beside = self.estimate.middle_interval, (value, self.estimate.median)
        low, high = (self._quantile(end, _TAIL_ERROR, beside) for end in ends)
        return low if low == high else f"{low} to {high}"

    @property
    def rhat(self) -> str:
        return fixed(self.estimate.rhat, 3)

    @property
    def ess(self) -> str:
        return effective_plans(self.estimate.ess)

    @property
    def is_sound(self) -> bool:
        """Whether it passes the verdict's tests, to which a user's function is not put."""
        return not (self.estimate.rhat > RHAT_LIMIT or self.estimate.ess < ESS_LIMIT)


@dataclass(frozen=True)
class Position:
    """Where one reference plan falls on one measure."""

    row: Row
    comparison: Comparison
    # The party that does better than under nearly all sampled plans, if one does.
    better_for: str | None = None

    @property
    def value(self) -> str:
        return self.row.value(self.comparison.value)

    @property
    def middle(self) -> str:
        return self.row.middle_beside(self.comparison.value)

    @property
    def high(self) -> bool:
        """Whether the plan is nearer to the upper tail of the sample than to the lower."""
        return self.comparison.at_least < self.comparison.at_most

    @property
    def unusual(self) -> bool:
        """Whether the value lies outside the middle plans."""
        return self.comparison.p_value < significance(self.row.estimate.level)

    @property
    def is_tested(self) -> bool:
        """It is not where the rules were set to match the plan, or allow no plan like it."""
        return not math.isnan(self.comparison.p_value)

    @property
    def flag(self) -> str:
        return ("▲" if self.high else "▼") if self.unusual else ""

    @property
    def certain(self) -> bool:
        """Whether every p-value in the interval would give the same answer to `unusual`."""
        (low, high), limit = self.comparison.p_value_interval, significance(self.row.estimate.level)
        return high < limit if self.unusual else low >= limit

    @property
    def tail(self) -> str:
        """The share of sampled plans that are as high, or as low: "4% (2% to 7%)", "below 2%"."""
        found = self.comparison
        share = found.at_least if self.high else found.at_most
        low, high = found.at_least_interval if self.high else found.at_most_interval
        text = chance(100 * share, (100 * low, 100 * high), top=100)
        return re.sub(r"\d[\d.]*", r"\g<0>%", text)


def plan_rows(diagnosis: Diagnosis) -> list[Row]:
    """The measures of whole plans, by topic. The lead election comes before the others."""
    lead, elections = diagnosis.exhibits.lead_election, subjects(diagnosis, "seats_won")
    order = {name: -1 if name == lead else place for place, name in enumerate(elections)}

    def place(row: Row) -> tuple[int, int]:
        topic, subject = row.statistic.topic, row.statistic.subject or ""
        return list(TOPICS).index(topic), order[subject] if topic == "elections" else 0

    rows = [Row(each.statistic, each.estimate) for each in diagnosis.plan_statistics]
    return sorted(rows, key=place)


def heading(statistic: Statistic, analysis: Analysis) -> str:
    """In a table of measures, each election has a heading, and so has each other topic."""
    if statistic.topic == "elections" and statistic.subject:
        return f"Elections: {election(analysis, statistic.subject)}"
    if statistic.topic in ("places", "areas") and statistic.subject:
        return f"{TOPICS[statistic.topic]}: {analysis.label(statistic.subject)}"
    return TOPICS[statistic.topic]


def subjects(diagnosis: Diagnosis, measure: str) -> list[str]:
    """The elections, groups or columns for which a measure of whole plans was taken."""
    statistics = (each.statistic for each in diagnosis.plan_statistics)
    return [each.subject for each in statistics if each.measure == measure and each.subject]


def side(analysis: Analysis, party: str) -> str:
    """A party in a sentence. Its name may be an adjective, while a column's name is a noun."""
    return f"the {party} side" if analysis.parties else party


def districts_by_rank(
    diagnosis: Diagnosis, measure: DistrictStatistic, reference: Reference
) -> list[str]:
    """A plan's labels, from its lowest value up, without fixed districts. Empty if not compared."""
    if not measure.ranks[0].comparison(reference.name):
        return []
    profile = diagnosis.exhibits.profiles[reference.name]
    order = np.argsort(profile.values[measure.statistic.name], kind="stable")
    return [reference.labels[row] for row in order if not profile.fixed[row]]


def positions(diagnosis: Diagnosis, reference: str) -> list[Position]:
    parties = Partisanship(reference, diagnosis.plan_statistics, diagnosis.exhibits.overall_shares)
    return [
        Position(row, found, parties.favoured(row.statistic.name))
        for row in plan_rows(diagnosis)
        if (found := row.estimate.comparison(reference))
    ]


def district_positions(
    diagnosis: Diagnosis, measure: DistrictStatistic, reference: Reference
) -> dict[str, Position]:
    """Each of a plan's districts, by label and lowest first, among the sample's of its rank."""
    labels = districts_by_rank(diagnosis, measure, reference)
    rows = (Row(measure.statistic, estimate) for estimate in measure.ranks)
    return {
        label: Position(row, found)
        for label, row in zip(labels, rows, strict=False)
        if (found := row.estimate.comparison(reference.name))
    }


def further_measures(diagnosis: Diagnosis) -> list[str]:
    """The names of the measures of places, areas, incumbents and the user that get a figure."""
    analysis, lead = diagnosis.exhibits.analysis, diagnosis.exhibits.lead_election
    bases = [f"vote_share_{lead}", f"expected_seats_{lead}"]
    bases += [
        f"{m}_{name}" for name in analysis.groups for m in ("group_share", "majority_districts")
    ]
    names = ("paired_incumbents", *analysis.statistics)
    statistics = (each.statistic for each in diagnosis.plan_statistics)
    return [each.name for each in statistics if each.name in names or each.base in bases]


def plain_rules(diagnosis: Diagnosis) -> list[str]:
    """The rules, with plain words in place of those that speak of spanning trees."""
    lines = []
    for line in diagnosis.target:
        if found := re.match(r"(.*ompact plans are favoured) \(rho (\S+)\)", line):
            lines.append(
                f"{found[1]}: a plan is the likelier to be drawn, the more closely each of its "
                f"districts is knit together. The setting for this is {found[2]}, and is usually 1."
            )
        elif "spanning tree" not in line:
            lines.append(line)
    return lines


def standing(diagnosis: Diagnosis) -> str:
    """`passed`, `failed` or `unknown`."""
    if diagnosis.failed:
        return "failed"
    return "passed" if diagnosis.verdict.converged else "unknown"


def run_noun(diagnosis: Diagnosis) -> str:
    return "chain" if diagnosis.kind == "chain" else "run"


def origin(diagnosis: Diagnosis) -> str:
    """The adjective for the ensemble's plans."""
    return "imported" if diagnosis.kind == "imported" else "sampled"


def election(analysis: Analysis, name: str) -> str:
    """What a reader is shown for an election, or for the average of them all."""
    if name in analysis.elections or analysis.label(name) != name:
        return analysis.label(name)
    return f"average of {len(analysis.elections)} elections"
