"""A diagnosis as tables. The verdict comes last, where it stays on the screen."""

import math
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from gsmc_cli.analysis.demonstration import Demonstration
from gsmc_cli.analysis.results import ESS_LIMIT, RHAT_LIMIT, Audit, Diagnosis, Reference, Verdict
from gsmc_cli.report import demonstration, tables, wording
from gsmc_cli.report.answers import answers
from gsmc_cli.report.precision import effective_plans
from gsmc_cli.report.wording import fixed
from gsmc_cli.text import counted, printable

_COLOURS = {"passed": "green", "failed": "red", "unknown": "yellow"}
_MOST_STEPS = 8
_MOST_RUNS = 8


def print_diagnosis(diagnosis: Diagnosis, console: Console) -> None:
    console.print(_text(f"{diagnosis.path}: {wording.worth(diagnosis)}", "bold"), soft_wrap=True)
    _print_sampling(diagnosis, console)
    middle = wording.middle(diagnosis.exhibits.report.level)
    _print_table(
        console,
        "The sampled plans",
        ["measure", "mean (95% interval)", middle, "ESS", "R-hat"],
        (
            [r.statistic.title, r.mean, r.middle, r.ess, r.rhat]
            for r in wording.plan_rows(diagnosis)
        ),
    )
    for reference in diagnosis.references:
        _print_reference(diagnosis, reference, console)
    if diagnosis.verdict.converged is False:
        _print_failures(diagnosis.verdict, console)
    console.print()
    for note in diagnosis.notes:
        console.print(_text(f"Note: {note}"))
    _print_verdict(diagnosis, console)


def print_demonstration(found: Demonstration, console: Console) -> None:
    console.print(_text(f"{found.path}: {demonstration.effort(found)}", "bold"), soft_wrap=True)
    header, *rows = demonstration.plans_table(found)
    _print_table(console, demonstration.heading(found), header, rows)
    console.print()
    for plan in found.references:
        for note in plan.notes:
            console.print(_text(f"{plan.name}: {note}"))
    for note in found.notes:
        console.print(_text(f"Note: {note}"))
    lines = [found.explanation, *_audit_lines(found.audit)]
    _print_panel(console, found.headline, lines, "failed" if found.failed else "unknown")


def _text(text: str, style: str = "") -> Text:
    """Rich reads no markup in a Text."""
    return Text(printable(text), style=style)


def _print_table(
    console: Console, title: str, header: Sequence[str], rows: Iterable[Sequence[str]]
) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(header):
        table.add_column(_text(name), justify="right" if place else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(_text, row))
    if table.row_count:
        console.print()
        console.print(_text(title, "bold"))
        console.print(table)


def _print_sampling(diagnosis: Diagnosis, console: Console) -> None:
    header, *steps = tables.steps(diagnosis)
    title = "Steps"
    if len(steps) > _MOST_STEPS:
        title += f" ({_MOST_STEPS} of {len(steps)})"
        last = len(steps) - 1
        steps = [steps[round(i * last / (_MOST_STEPS - 1))] for i in range(_MOST_STEPS)]
    _print_table(console, title, header, steps)
    header, *runs = tables.runs(diagnosis)
    title = f"{wording.run_noun(diagnosis).capitalize()}s"
    if len(runs) > _MOST_RUNS:
        title += f" (the first {_MOST_RUNS} of {len(runs)})"
    _print_table(console, title, header, runs[:_MOST_RUNS])
    console.print(_text(tables.diversity(diagnosis)))


def _print_reference(diagnosis: Diagnosis, reference: Reference, console: Console) -> None:
    positions = wording.positions(diagnosis, reference.name)
    header = ["measure", "value", "percentile", "p-value"]
    rows = [
        [
            each.row.statistic.title + ("" if not each.unusual else " *" if each.certain else " ?"),
            each.value,
            wording.percentile(each.comparison),
            wording.p_value(each.comparison),
        ]
        for each in positions
    ]
    if any(each.better_for for each in positions):
        header.append("unusually\ngood for")
        for row, each in zip(rows, positions, strict=True):
            row.append(each.better_for or "")
    _print_table(console, f"Where {reference.name} falls", header, rows)
    middle = wording.middle(diagnosis.exhibits.report.level)
    if positions:
        console.print(_text("Brackets and bounds are 95% intervals."))
    if any(each.unusual and each.certain for each in positions):
        console.print(_text(f"* outside the {middle} of plans"))
    if any(each.unusual and not each.certain for each in positions):
        console.print(_text(f"? outside the {middle} of sampled plans, but perhaps by chance"))
    if not all(each.is_tested for each in positions):
        why = "where the rules allow no plan to be so split, or were set to match this plan"
        console.print(_text(f"There is no p-value {why}."))
    for note in reference.notes:
        console.print(_text(f"{reference.name}: {note}"))
    for found in answers(diagnosis, reference):
        console.print(_text(f"{found.question} ") + _text(found.answer, "bold"))


def _print_failures(verdict: Verdict, console: Console) -> None:
    high = [row for row in verdict.worst if row.rhat > RHAT_LIMIT]
    few = [row for row in verdict.scarcest if row.ess < ESS_LIMIT]
    cells = {row.title: [effective_plans(row.ess), fixed(row.rhat, 3)] for row in (*high, *few)}
    _print_table(
        console,
        "The worst measures",
        ["measure", f"ESS (needs {ESS_LIMIT})", f"R-hat (limit {RHAT_LIMIT})"],
        ([title, *figures] for title, figures in cells.items()),
    )


def _audit_lines(audit: Audit) -> list[str]:
    lines = []
    for check in audit.checks:
        if check.failures:
            lines.append(f"Audit: {counted(check.failures, 'plan')} broke the rule: {check.title}.")
            lines.extend(f"  {example}" for example in check.examples)
    lines.extend(audit.bad_files)
    return lines


def _print_panel(console: Console, headline: str, lines: Sequence[str], standing: str) -> None:
    colour = _COLOURS[standing]
    body = Text("\n").join([_text(headline, f"bold {colour}"), *map(_text, lines)])
    console.print(Panel(body, border_style=colour, width=min(console.width, 100)))


def _print_verdict(diagnosis: Diagnosis, console: Console) -> None:
    verdict, audit = diagnosis.verdict, diagnosis.audit
    lines = [f"{wording.worth(diagnosis)}.", verdict.explanation]
    if not math.isnan(verdict.rhat_max):
        lines.append(
            f"R-hat: highest {fixed(verdict.rhat_max, 3)}, "
            f"99th percentile {fixed(verdict.rhat_q99, 3)}."
        )
    lines += _audit_lines(audit)
    _print_panel(console, verdict.headline, lines, wording.standing(diagnosis))
    if verdict.advice:
        console.print(_text(verdict.advice))
    if verdict.next_step:
        # Outside the panel and unwrapped, so that it can be pasted.
        console.print(_text(f"  {verdict.next_step}", "bold"), soft_wrap=True)
