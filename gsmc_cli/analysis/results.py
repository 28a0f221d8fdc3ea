"""All that `gsmc diagnose` finds out about an ensemble, as plain data for the report to show.

A number that cannot be known is NaN. Text may hold users' names, so escape it wherever it is shown.
"""

from dataclasses import dataclass
from pathlib import Path

from gsmc_cli.analysis.comparison.exhibits import Exhibits
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Floats, Ints
from gsmc_cli.ensemble.manifest import Kind

# To have converged, an ensemble needs no R-hat above the first, and no ESS below the second.
RHAT_LIMIT = 1.05
ESS_LIMIT = 100

# A 95% interval: its lower and its upper end.
Interval = tuple[float, float]


@dataclass(frozen=True)
class Sensitivity:
    """How fast an estimate moves with rho or with a term's strength, near its present value."""

    # The `name` of a Parameter.
    parameter: str
    # The change in the estimate for each unit added to the parameter.
    slope: float
    slope_error: float
    # Between the statistic and log τ, or the term's score.
    correlation: float


@dataclass(frozen=True)
class Parameter:
    """A number of the target to which estimates may be sensitive."""

    # `rho`, or the column of a term's score.
    name: str
    title: str
    value: float
    # The change that moves the log weights by one standard deviation. Slopes hold well within it.
    reach: float
    # How many plans its slopes rest on.
    plans: int


@dataclass(frozen=True)
class Comparison:
    """Where a reference plan's value falls. Errors are Monte Carlo standard errors across runs."""

    reference: str
    value: float
    # From 0 to 100: the weight of plans below the value, and half of those that equal it.
    percentile: float
    percentile_error: float
    percentile_interval: Interval
    # The weight of plans with at most, and at least, the value: the one-sided p-values.
    at_most: float
    at_least: float
    at_most_interval: Interval
    at_least_interval: Interval
    # Twice the smaller of those, up to 1. It is 0 where no sampled plan is as extreme, and NaN
    # where the rules allow none to be, or were set to match the plan.
    p_value: float
    p_value_error: float
    # Its upper end is never 0.
    p_value_interval: Interval
    # The party that does better under the reference plan than under the median sampled plan.
    favours: str | None
    # Of `percentile`.
    sensitivities: tuple[Sensitivity, ...]


@dataclass(frozen=True)
class Estimate:
    """The weighted distribution of one number over the ensemble."""

    mean: float
    mean_error: float
    mean_interval: Interval
    # How many independent plans the whole ensemble equals. NaN if the value never varies.
    ess: float
    sd: float
    minimum: float
    q025: float
    q25: float
    median: float
    q75: float
    q975: float
    maximum: float
    # The spec's `report.level`, and the range that holds that middle share of the plans.
    level: float
    middle_interval: Interval
    # Infinite where the runs differ and none varies within itself.
    rhat: float
    # Why `rhat` is NaN, as a clause: "the value never varies".
    rhat_missing: str | None
    # One for each reference plan with which this number can be compared.
    comparisons: tuple[Comparison, ...]
    # Of `mean`.
    sensitivities: tuple[Sensitivity, ...]

    def comparison(self, reference: str) -> Comparison | None:
        return next((each for each in self.comparisons if each.reference == reference), None)


def significance(level: float) -> float:
    """The p-value below which a plan is outside the middle `level` of the plans."""
    return round(1 - level, 12)


@dataclass(frozen=True)
class PartisanFinding:
    """Whether a reference plan is a partisan outlier, and for whom."""

    # None where it cannot be compared on any of `statistics`.
    unusual: bool | None
    # None where it is not unusual, or the measures point to both parties.
    favours: str | None
    statistics: tuple[str, ...]
    # Whether the intervals of the p-values leave no doubt about `unusual`.
    certain: bool
    # Whether the ensemble has passed its checks.
    established: bool
    # The other measures and elections that are unusual in a way that the finding is not.
    disagreeing: tuple[str, ...]
    # The measures of symmetry that play no part, since the vote is far from even.
    set_aside: tuple[str, ...]


@dataclass(frozen=True)
class Residents:
    """A district of a reference plan, against the sampled districts in which its people live."""

    district: str
    statistic: str
    value: float
    # Of a share: its mean over those people's districts. Of expected seats: their part of those.
    mean: float
    mean_interval: Interval
    ess: float
    rhat: float
    # Of a share: the chance that one of those people lives in a sampled district with at most, and
    # at least, the value; then twice the smaller. All are NaN for expected seats.
    at_most: float
    at_least: float
    p_value: float
    p_value_interval: Interval


@dataclass(frozen=True, eq=False)
class Histogram:
    """The weight in each bin, which sums to 1. The bins of a count are centred on whole numbers."""

    edges: Floats
    weight: Floats


@dataclass(frozen=True)
class PlanStatistic:
    statistic: Statistic
    estimate: Estimate
    histogram: Histogram


@dataclass(frozen=True)
class DistrictStatistic:
    statistic: Statistic
    # Each plan's districts, other than fixed ones, are ranked by this statistic, lowest first.
    ranks: tuple[Estimate, ...]


@dataclass(frozen=True)
class Rhat:
    """The R-hat and ESS of a plan statistic, or of one rank (from 1) of a district statistic."""

    statistic: str
    rank: int | None
    # With the rank in words, where there is one.
    title: str
    rhat: float
    missing: str | None
    ess: float


@dataclass(frozen=True, eq=False)
class Reference:
    """A plan that the ensemble is compared with."""

    name: str
    # Each unit's district, from 1, or 0 where the plan leaves it out; then each district's label.
    assignment: Ints
    labels: tuple[str, ...]
    # How it departs from the rules of the target, and which comparisons are left out, in sentences.
    notes: tuple[str, ...]
    # None without an election.
    partisan_finding: PartisanFinding | None = None
    residents: tuple[Residents, ...] = ()


@dataclass(frozen=True, eq=False)
class Example:
    """A sampled plan, drawn by weight."""

    run: int
    draw: int
    # Each unit's district, from 1.
    assignment: Ints
    seats: Ints


@dataclass(frozen=True)
class Check:
    """One rule, rechecked on every stored plan."""

    name: str
    # What holds of a plan that passes: "every district is contiguous".
    title: str
    failures: int
    # The first few failures, each with its run and draw.
    examples: tuple[str, ...]


@dataclass(frozen=True)
class Audit:
    plans: int
    checks: tuple[Check, ...]
    # A message for each damaged or foreign run file. These runs are left out of every figure.
    bad_files: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return not self.bad_files and not any(check.failures for check in self.checks)


@dataclass(frozen=True)
class StepSummary:
    """One split, stage, or stretch of the chains, as a mean over the runs."""

    # From 1.
    step: int
    part: str
    regions: int
    # The particles that a run split, or the chains that it moved.
    particles: float
    # Shares of the particles, NaN in a chain. `least_ess_share` is that of the worst run.
    ess_share: float
    least_ess_share: float
    unique_parents_share: float
    # The shape of the tail of the weights: the median over the runs, NaN where there is none.
    pareto_k: float
    # `rho` and the terms that made the weights uneven, the worst first.
    cause: tuple[str, ...]
    # The share of tries that gave a valid split, NaN in a chain.
    acceptance: float
    # Merge-split moves for each plan, and the share accepted.
    moves_proposed: float
    moves_accepted: float
    move_acceptance: float
    cpu_seconds: float
    # Which stage toward the limits this is, from 1, or else 0.
    stage: int = 0


@dataclass(frozen=True)
class RunSummary:
    run: int
    plans: int
    # (Σw)² / Σw² of the final weights.
    ess: float
    unique_plans: int
    unique_districts: int
    log_z: float
    cpu_seconds: float


@dataclass(frozen=True)
class Diversity:
    """How much the plans differ, whatever the numbers of their districts."""

    unique_plans: int
    unique_districts: int
    # The variation of information, by population and in nats, between pairs of plans drawn by
    # weight from one run, and from two. In a good sample the two are alike.
    distance_within_runs: float
    distance_between_runs: float
    # The middle 80% of the distances within runs.
    distance_range: tuple[float, float]
    # The share of all the weight that the likeliest plan has, over all its draws.
    heaviest_plan_share: float


@dataclass(frozen=True)
class Kept:
    """The part of the sample that meets `analysis.keep`. Every estimate is of that part alone."""

    # Each is a clause: "Majority districts (black) is at least 1".
    conditions: tuple[str, ...]
    plans: int
    # Of the weight: the mean over the runs, and each run's own.
    share: float
    run_shares: tuple[float, ...]


@dataclass(frozen=True)
class Verdict:
    # None where it cannot be known.
    converged: bool | None
    # A few words, then a sentence or two. Both take the audit into account.
    headline: str
    explanation: str
    rhat_max: float
    rhat_q99: float
    # The highest R-hats, highest first.
    worst: tuple[Rhat, ...]
    # The lowest ESS of any statistic; then the statistics with the lowest, lowest first.
    ess_min: float
    scarcest: tuple[Rhat, ...]
    # Whether a sign of heavy tails stands in the way of convergence.
    heavy_tails: bool
    # The step that collapsed and what lay behind it, in sentences that `explanation` ends with.
    cause: str | None
    # What to do next in words, None if all is well; then the options to paste, if there are any,
    # after the command that made the ensemble.
    advice: str | None
    next_step: str | None
    # Where plans are nested in an ensemble: the parents' weight for which no plan was found, and
    # the part of it for which provably none exists.
    lost_parent_weight: float = 0.0
    indivisible_parent_weight: float = 0.0
    # The stored plans that meet `analysis.keep`, where the spec has it.
    kept_plans: int | None = None


@dataclass(frozen=True)
class Diagnosis:
    """An ensemble with at least one run that could be read."""

    path: Path
    kind: Kind
    # The target in plain words, a sentence an entry.
    target: tuple[str, ...]
    # The spec as YAML, with the `analysis` section that was used.
    spec: str
    verdict: Verdict
    audit: Audit
    # The runs that are pooled, each with equal weight, and those not yet finished.
    runs: tuple[RunSummary, ...]
    missing_runs: tuple[int, ...]
    # The log of the target's normalising constant, NaN for chains.
    log_z: float
    log_z_error: float
    steps: tuple[StepSummary, ...]
    diversity: Diversity
    plan_statistics: tuple[PlanStatistic, ...]
    district_statistics: tuple[DistrictStatistic, ...]
    # Of every plan statistic and every rank of every district statistic.
    rhats: tuple[Rhat, ...]
    references: tuple[Reference, ...]
    parameters: tuple[Parameter, ...]
    examples: tuple[Example, ...]
    exhibits: Exhibits
    # What is left out or assumed, and why, in sentences.
    notes: tuple[str, ...]
    kept: Kept | None = None
    # How the plans were drawn, a paragraph an entry.
    design: tuple[str, ...] = ()
    # The columns that the sampler saw, None for imported plans; then what follows, in sentences.
    sampler_columns: tuple[str, ...] | None = None
    sampler_saw: tuple[str, ...] = ()

    @property
    def plans(self) -> int:
        return sum(run.plans for run in self.runs)

    @property
    def failed(self) -> bool:
        return self.verdict.converged is False or not self.audit.passed
