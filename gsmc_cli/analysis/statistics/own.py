"""The user's own statistics: districts that meet several conditions, and functions."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from gsmc_cli.analysis.statistics.localities import Tally
from gsmc_cli.analysis.statistics.statistic import Statistic
from gsmc_cli.arrays import Bools, Floats, Ints
from gsmc_cli.errors import InputError
from gsmc_cli.findings import Findings
from gsmc_cli.spec.analysis_section import Analysis, Condition
from gsmc_cli.spec.base import Columns
from gsmc_cli.spec.term_kinds import LIMIT_SLACK
from gsmc_cli.target.model import CustomScore
from gsmc_cli.target.terms import load_custom
from gsmc_cli.text import listing, quoted, suggestion


def within(condition: Condition, values: Floats) -> Bools:
    """An undefined value is within no range."""
    least = -np.inf if condition.min is None else condition.min - LIMIT_SLACK
    most = np.inf if condition.max is None else condition.max + LIMIT_SLACK
    return (least <= values) & (values <= most)


def shown(statistic: Statistic, value: float) -> str:
    return f"{100 * value:,.6g}%" if statistic.scale == "share" else f"{value:,.8g}"


def clause(condition: Condition, statistic: Statistic) -> str:
    ends = (("at least", condition.min), ("at most", condition.max))
    limits = [f"{end} {shown(statistic, limit)}" for end, limit in ends if limit is not None]
    return f"{statistic.title} is {' and '.join(limits)}"


class OwnStatistics:
    def __init__(self, analysis: Analysis, allow_code: bool) -> None:
        """Without `allow_code`, functions are left out, and `notes` says so."""
        self._analysis = analysis
        self._functions: dict[str, CustomScore] = {}
        self.notes: list[str] = []
        coded = {name: own for name, own in analysis.statistics.items() if own.function}
        findings = Findings()
        for name, own in coded.items() if allow_code else ():
            with findings.catching(f"analysis.statistics.{name}"):
                self._functions[name] = load_custom(own)
        findings.raise_errors()
        if coded and not allow_code:
            self.notes.append(
                f"These statistics are left out, since they run a user's code: {listing(coded)}. "
                "If you trust that code, give `gsmc diagnose` the option --allow-code."
            )

    def measure(
        self, values: Mapping[Statistic, Floats], totals: Mapping[Columns, Floats], seats: Ints
    ) -> Iterator[tuple[Statistic, Tally]]:
        known = {statistic.name: statistic for statistic in values if values[statistic].ndim == 2}
        for name, own in self._analysis.statistics.items():
            key, title = f"analysis.statistics.{name}", self._analysis.label(name)
            if faults := [
                f"{key}: there is no statistic of districts called {quoted(each.statistic)}. "
                + suggestion(each.statistic, list(known), "statistics of districts")
                for each in own.districts_with
                if each.statistic not in known
            ]:
                raise InputError(*faults)
            if conditions := [(each, known[each.statistic]) for each in own.districts_with]:
                text = f"Districts in which {'; and '.join(clause(*each) for each in conditions)}."
                met = [within(condition, values[statistic]) for condition, statistic in conditions]
                counted = Statistic(name, title, "conditions", "count", text, measure=name)
                yield counted, Tally(np.all(met, axis=0))
            elif name in self._functions:
                text = f"The sum over districts of the function {Path(own.function or '').name}."
                table = np.stack([seats * 1.0, *(totals[each] for each in own.columns)], axis=-1)
                summed = Statistic(name, title, "functions", "number", text, measure=name)
                yield summed, Tally(_apply(self._functions[name], table, key))


def _apply(function: CustomScore, table: Floats, key: str) -> Floats:
    """Call it once for each distinct district. `table` has its seats, and then its totals."""
    distinct, which = np.unique(table.reshape(-1, table.shape[-1]), axis=0, return_inverse=True)
    scores = np.zeros(len(distinct))
    for place, (seats, *totals) in enumerate(distinct.tolist()):
        try:
            scores[place] = float(function(int(seats), np.array(totals)))
            if not np.isfinite(scores[place]):
                raise ValueError(f"it returned {scores[place]}")
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{key}: the function failed on a district with seats {seats:g} and the totals "
                f"{totals} ({type(error).__name__}: {error}). Make it return a finite number."
            ) from None
    return scores[which.reshape(table.shape[:-1])]
