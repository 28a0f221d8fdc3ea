"""Numbers and findings in words, the same in the terminal and on the page."""

import math
from dataclasses import dataclass

from gsmc_cli.analysis.results import (
    Comparison,
    Diagnosis,
    DistrictStatistic,
    Estimate,
    Statistic,
    Topic,
)

# In the order in which the report takes them.
TOPICS: dict[Topic, str] = {
    "elections": "Elections",
    "groups": "Groups",
    "compactness": "Compactness",
    "splits": "Splits",
    "sizes": "District sizes",
    "population": "Population",
    "terms": "Scores of the constraints",
}
UNKNOWN = "–"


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


def with_error(text: str, error: float, decimals: int) -> str:
    return f"{text} ± {fixed(error, decimals)}" if 1e-12 < error < math.inf else text


def p_value(comparison: Comparison) -> str:
    if comparison.p_value == 0:
        return "beyond all"
    if comparison.p_value < 0.001:
        return "< 0.001"
    decimals = 2 if comparison.p_value >= 0.1 else 3
    return with_error(fixed(comparison.p_value, decimals), comparison.p_value_error, decimals)


def percentile(comparison: Comparison) -> str:
    decimals = 2 if 1e-9 < min(comparison.percentile, 100 - comparison.percentile) < 0.5 else 1
    return with_error(fixed(comparison.percentile, decimals), comparison.percentile_error, decimals)


def percentile_change(comparison: Comparison | None, parameter: str, step: float) -> str:
    """What adding `step` to a parameter of the target would do."""
    for found in comparison.sensitivities if comparison else ():
        if found.parameter == parameter and math.isfinite(found.slope):
            return with_error(f"{step * found.slope:+z.1f}", step * found.slope_error, 1)
    return UNKNOWN


@dataclass(frozen=True)
class Row:
    """An estimate, with its numbers shown to as many decimals as tell its plans apart."""

    statistic: Statistic
    estimate: Estimate

    @property
    def varies(self) -> bool:
        return self.estimate.maximum > self.estimate.minimum

    def _decimals(self, factor: int) -> int:
        spread = factor * (self.estimate.sd if self.varies else abs(self.estimate.mean) / 10)
        wanted = 1 - math.floor(math.log10(spread)) if 0 < spread < math.inf else 0
        return min(max(wanted, 0), 6)

    def value(self, value: float) -> str:
        if math.isnan(value):
            return UNKNOWN
        if self.statistic.scale == "share":
            return f"{fixed(100 * value, max(self._decimals(100), 1))}%"
        if self.statistic.scale == "count":
            return fixed(value, 0 if value % 1 == 0 else 1)
        return fixed(value, self._decimals(1))

    def uncertain(self, value: float, error: float, signed: bool = False) -> str:
        """A mean, or a change in one, with its standard error."""
        factor, unit = (100, "%") if self.statistic.scale == "share" else (1, "")
        decimals = self._decimals(factor) + self.varies
        if 1e-12 < error < math.inf:
            # Digits past the error's second are noise.
            decimals = min(decimals, max(1 - math.floor(math.log10(factor * error)), 0))
        text = fixed(factor * value, decimals)
        if signed and round(factor * value, decimals) > 0:
            text = f"+{text}"
        return with_error(text + unit, factor * error if self.varies else math.nan, decimals)

    @property
    def mean(self) -> str:
        return self.uncertain(self.estimate.mean, self.estimate.mean_error)

    @property
    def median(self) -> str:
        return self.value(self.estimate.median)

    @property
    def middle(self) -> str:
        """The range that holds the middle 95% of plans."""
        low, high = self.value(self.estimate.q025), self.value(self.estimate.q975)
        return low if low == high else f"{low} to {high}"

    @property
    def rhat(self) -> str:
        return fixed(self.estimate.rhat, 3)

    def comparison(self, reference: str) -> Comparison | None:
        return next((c for c in self.estimate.comparisons if c.reference == reference), None)


@dataclass(frozen=True)
class Placement:
    """Where one reference plan falls on one measure."""

    row: Row
    comparison: Comparison

    @property
    def value(self) -> str:
        return self.row.value(self.comparison.value)

    @property
    def unusual(self) -> bool:
        """Whether the value lies outside the middle 95% of plans."""
        return self.comparison.p_value < 0.05

    @property
    def sentence(self) -> str:
        comparison = self.comparison
        high = comparison.at_least < comparison.at_most
        tail = comparison.at_least if high else comparison.at_most
        if comparison.p_value == 0:
            rarity = f"No sampled plan is as {'high' if high else 'low'}."
        else:
            rarity = f"Of the sampled plans, {percent(tail)} are as {'high' if high else 'low'}."
        favours = f" The difference favours {comparison.favours}." if comparison.favours else ""
        return f"{self.value}, against a typical {self.row.median}. {rarity}{favours}"


def plan_rows(diagnosis: Diagnosis) -> list[Row]:
    """The measures of whole plans, by topic."""
    rows = [Row(each.statistic, each.estimate) for each in diagnosis.plan_statistics]
    return sorted(rows, key=lambda row: list(TOPICS).index(row.statistic.topic))


def placements(diagnosis: Diagnosis, reference: str) -> list[Placement]:
    found = ((row, row.comparison(reference)) for row in plan_rows(diagnosis))
    return [Placement(row, comparison) for row, comparison in found if comparison]


def rank_placements(measure: DistrictStatistic, reference: str) -> dict[int, Placement]:
    """By rank, from 1."""
    rows = enumerate((Row(measure.statistic, estimate) for estimate in measure.ranks), 1)
    return {
        rank: Placement(row, found) for rank, row in rows if (found := row.comparison(reference))
    }


def standing(diagnosis: Diagnosis) -> str:
    """`passed`, `failed` or `unknown`."""
    if diagnosis.failed:
        return "failed"
    return "passed" if diagnosis.verdict.converged else "unknown"


def run_noun(diagnosis: Diagnosis) -> str:
    return "chain" if diagnosis.kind == "chain" else "run"
