"""Several ensembles on one map, and whether each finding holds under every one's rules."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gsmc_cli.analysis.results import Diagnosis, PlanStatistic, Reference
from gsmc_cli.report import distributions, style, wording
from gsmc_cli.report.answers import DOUBT, Answer, answers
from gsmc_cli.report.gallery import FOLDER, Gallery
from gsmc_cli.report.wording import Position

# The keys of `analysis` by which a name could stand for another measure in another ensemble.
_DEFINING = ("elections", "seat_rule", "groups", "places", "areas", "statistics", "incumbents")
_ALWAYS = ("majority_districts", "cut_edges", "splits")


@dataclass(frozen=True, eq=False)
class Member:
    # Its path from the folder that holds them all, which is also where its own report is.
    name: str
    diagnosis: Diagnosis


@dataclass(frozen=True)
class Question:
    question: str
    conclusion: str
    tone: str
    # By ensemble, leaving out any that does not answer it.
    answers: dict[str, Answer]


@dataclass(frozen=True, eq=False)
class Subject:
    """A reference plan, with the ensembles that it was compared with."""

    label: str
    name: str
    members: list[tuple[Member, Reference]]

    @property
    def questions(self) -> list[Question]:
        found: dict[str, dict[str, Answer]] = {}
        for member, reference in self.members:
            for each in answers(member.diagnosis, reference):
                found.setdefault(each.question, {})[member.name] = each
        count = len(self.members)
        return [Question(q, *_conclusion([*by.values()], count), by) for q, by in found.items()]

    @property
    def positions(self) -> dict[str, dict[str, Position]]:
        """By statistic and then by ensemble. Of elections, only the lead one is listed."""
        found: dict[str, dict[str, Position]] = {}
        for member, reference in self.members:
            lead = member.diagnosis.exhibits.lead_election
            for each in wording.positions(member.diagnosis, reference.name):
                statistic = each.row.statistic
                if statistic.topic != "elections" or statistic.subject == lead:
                    found.setdefault(statistic.name, {})[member.name] = each
        return found


def _conclusion(found: Sequence[Answer], members: int) -> tuple[str, str]:
    settled = [each for each in found if each.tone != "open"]
    doubt = ", though not every ensemble is large enough to be sure"
    doubt *= any(DOUBT in each.answer for each in settled)
    if len({each.gist for each in settled}) > 1:
        return f"The finding depends on the rules{doubt}.", "unusual"
    if len(settled) < max(members, 2):
        able = f"{f'Only {len(settled)}' if settled else 'None'} of the ensembles can tell"
        return f"{able}, so the finding may depend on the rules.", "open"
    return f"The finding is the same under every set of rules here{doubt}.", "usual"


def subjects(members: Sequence[Member]) -> list[Subject]:
    """Plans of one name are one subject only if they are the same plan."""
    found: list[Subject] = []
    for member in members:
        for plan in member.diagnosis.references:
            same = (
                each
                for each in found
                if each.name == plan.name
                and np.array_equal(each.members[0][1].assignment, plan.assignment)
            )
            if (subject := next(same, None)) is None:
                label = member.diagnosis.exhibits.analysis.label(plan.name)
                if any(each.name == plan.name for each in found):
                    label += f", as given to {member.name}"
                found.append(subject := Subject(label, plan.name, []))
            subject.members.append((member, plan))
    return found


def rules(members: Sequence[Member]) -> tuple[list[str], dict[str, list[str]]]:
    """The sentences that all the ensembles share, and each one's own."""
    by_name = {member.name: _rules(member.diagnosis) for member in members}
    counts = Counter(line for lines in by_name.values() for line in dict.fromkeys(lines))
    shared = [line for line, count in counts.items() if count == len(members)]
    return shared, {n: [line for line in own if line not in shared] for n, own in by_name.items()}


def _rules(diagnosis: Diagnosis) -> list[str]:
    conditions = diagnosis.kept.conditions if diagnosis.kept else ()
    kept = [f"Only plans in which {condition} are compared." for condition in conditions]
    return [*wording.plain_rules(diagnosis), *kept, *diagnosis.sampler_saw]


def cautions(members: Sequence[Member]) -> Iterator[str]:
    exhibits = [member.diagnosis.exhibits for member in members]
    sections = {f"analysis.{k}": [getattr(e.analysis, k) for e in exhibits] for k in _DEFINING}
    sections |= {
        f"report.{k}": [getattr(e.report, k) for e in exhibits] for k in ("headline", "level")
    }
    if keys := [key for key, values in sections.items() if any(v != values[0] for v in values)]:
        yield (
            f"The ensembles differ in {', '.join(f'`{key}`' for key in keys)}, so their findings "
            "may differ for that reason, and not for their rules. `--spec` gives them one analysis."
        )


@style.settings()
def draw_figures(found: Sequence[Subject], folder: Path) -> Gallery:
    """A figure of each measure that a finding opens with."""
    gallery = Gallery(folder / FOLDER)
    for number, subject in enumerate(found, 1):
        rows: dict[str, list[tuple[str, PlanStatistic]]] = {}
        for member, plan in subject.members:
            names = wording.further_measures(member.diagnosis)
            names += plan.partisan_finding.statistics if plan.partisan_finding else ()
            for each in member.diagnosis.plan_statistics:
                if each.statistic.name in names or each.statistic.measure in _ALWAYS:
                    rows.setdefault(each.statistic.name, []).append((member.name, each))
        report = subject.members[0][0].diagnosis.exhibits.report
        marks = style.reference_marks({subject.name: subject.label}, report)
        for name, measures in rows.items():
            statistic = measures[0][1].statistic
            if not any(wording.Row(statistic, each.estimate).varies for _, each in measures):
                continue
            figure = distributions.stacked(measures, statistic.title, marks)
            gallery.save(figure, ("side", str(number), name), statistic.title, statistic.definition)
    return gallery
