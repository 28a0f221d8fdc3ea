"""`gsmc check`: every fault of a spec and its map, without sampling."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.options import AllowCodeOption, JsonOption, SetOption, SpecArgument
from gsmc_cli.errors import InputError, StalledError
from gsmc_cli.findings import Findings
from gsmc_cli.text import counted, printable

if TYPE_CHECKING:
    from gsmc_cli.spec.models import Spec
    from gsmc_cli.target.model import Target
    from gsmc_cli.target.prepare import SpecCheck

_PICTURES = (".png", ".pdf", ".svg")
_DEFAULT_PICTURE = "graph.png"
# Each is null where a fault keeps it from being known.
_FACTS = ("units", "edges", "population", "districts", "seats", "bounds", "memory_bytes")


class CheckCommand(TyperCommand):
    """Lets `--plot` stand without a file's name."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        filled = [
            f"--plot={_DEFAULT_PICTURE}"
            if word == "--plot" and not "".join(args[i + 1 : i + 2]).lower().endswith(_PICTURES)
            else word
            for i, word in enumerate(args)
        ]
        return super().parse_args(ctx, filled)


def check(
    spec: SpecArgument,
    overrides: SetOption = None,
    as_json: JsonOption = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="[FILE]",
            help=f"Draw the graph, its pieces, edits and cores, as {', '.join(_PICTURES)}; by "
            f"default in {_DEFAULT_PICTURE}.",
        ),
    ] = None,
    pilot: Annotated[
        bool, typer.Option("--pilot", help="Predict the time of a sample from a short run.")
    ] = False,
    allow_code: AllowCodeOption = False,
) -> None:
    """State the target in plain words, and find every fault of spec and map without sampling."""
    from gsmc_cli.spec.load import load_spec

    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot needs a name that ends in {', '.join(_PICTURES)}.")
    result: dict[str, Any] = {**dict.fromkeys(_FACTS), "target": [], "plot": None, "pilot": None}
    findings, status, loaded = Findings(), InputError.exit_status, None
    with findings.catching():
        loaded = load_spec(spec, overrides or ())
    if loaded:
        from gsmc_cli.exact.scores import score_given
        from gsmc_cli.target.prepare import check_inputs

        checked = check_inputs(loaded, allow_code=allow_code, score=score_given)
        loaded, findings = checked.spec, checked.findings
        result |= _facts(loaded, checked)
        if checked.target and not findings.errors:
            _check_by_computing(loaded, checked.target, findings)
        if plot and checked.prepared:
            from gsmc_cli.report.graph_plot import plot_graph

            with findings.catching("--plot"):
                plot_graph(
                    checked.prepared, plot, checked.target.groups if checked.target else None
                )
                result["plot"] = str(plot)
        if pilot and checked.target and not findings.errors:
            from gsmc_cli.runner.forecast import predict_time

            try:
                with findings.catching():
                    result["pilot"] = asdict(predict_time(loaded, checked.target, note))
            except StalledError as error:
                findings.error(f"the pilot stalled: {error}")
                status = error.exit_status
    result = {"ok": not findings.errors, **result, **asdict(findings)}
    if as_json:
        print(json.dumps(result, indent=2))
    else:
        _print(result)
    if findings.errors:
        note(f"error: the check found {counted(len(findings.errors), 'fault')}.")
        raise typer.Exit(status)


def _check_by_computing(spec: "Spec", target: "Target", findings: Findings) -> None:
    """The checks that load compiled code, which most specs do not need."""
    if spec.analysis.keep or spec.analysis.statistics or spec.report.headline:
        from gsmc_cli.analysis.runs.keep import check_conditions

        with findings.catching():
            check_conditions(spec, target)
    if spec.parent_ensemble:
        from gsmc_cli.ensemble.parents import open_parent

        with findings.catching():
            open_parent(spec, target.map, spec.sampler.runs)
    elif spec.chain.start is not None:
        from gsmc_cli.sampler.chains.start import check_start

        with findings.catching():
            check_start(spec, target)


def _facts(spec: "Spec", checked: "SpecCheck") -> dict[str, Any]:
    from gsmc_cli.target.describe import describe_target
    from gsmc_cli.target.memory import estimate_memory

    facts: dict[str, Any] = {"districts": spec.districts, "seats": spec.total_seats}
    if checked.prepared:
        facts |= {
            "units": len(checked.prepared.map),
            "edges": len(checked.prepared.map.edges),
        }
    if target := checked.target:
        total, scale = int(target.balance.population.sum()), target.balance.scale
        facts |= {
            "population": total // scale if total % scale == 0 else total / scale,
            "bounds": [float(bound) for bound in target.balance.per_seat],
            "memory_bytes": estimate_memory(spec, target),
            "target": describe_target(spec, target),
        }
        if spec.analysis.incumbents and not checked.findings.errors:
            from gsmc_cli.maps.homes import incumbents

            homes = incumbents(spec.analysis.incumbents, target.map)
            found = sum(each.sum() for each in homes.values())
            facts["target"].append(f"The analysis counts {counted(round(found), 'incumbent')}.")
    if checked.prepared:
        facts["target"] = facts.get("target", []) + [
            f"The districts of {key} are read from the column {column} of its file."
            for key, column in checked.prepared.plan_columns.items()
        ]
    return facts


def _print(result: dict[str, Any]) -> None:
    for warning in result["warnings"]:
        warn(warning)
    lines = list(result["target"])
    if result["memory_bytes"]:
        from gsmc_cli.memory_limits import allowed_memory
        from gsmc_cli.target.memory import size_in_words

        allowed = allowed_memory()
        limit = f"; {allowed[1]} allows {size_in_words(allowed[0])}" if allowed else ""
        lines.append(f"A run needs about {size_in_words(result['memory_bytes'])} of memory{limit}.")
    if pilot := result["pilot"]:
        lines.append(
            f"By a pilot of {pilot['particles']:,} plans, sampling will take about "
            f"{_duration(pilot['seconds'])} on {counted(pilot['threads'], 'thread')} "
            f"({_duration(pilot['cpu_seconds_per_run'])} of CPU time a run)."
        )
    if result["plot"]:
        lines.append(f"The graph is drawn in {result['plot']}.")
    faults = [f"error: {fault}" for fault in result["errors"]] or ["No faults found."]
    text = printable("\n\n".join(filter(None, ["\n".join(lines), *faults])))
    # A batch job's locale may be plain ASCII.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def _duration(seconds: float) -> str:
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * length:
            return counted(round(seconds / length), unit)
    return counted(max(round(seconds), 1), "second")
