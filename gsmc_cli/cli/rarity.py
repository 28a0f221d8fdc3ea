"""`gsmc rarity`."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from gsmc_cli.cli.console import note, warn
from gsmc_cli.cli.options import (
    AllowCodeOption,
    JsonOption,
    SetOption,
    SpecArgument,
    ThreadsOption,
)
from gsmc_cli.cli.pipes import print_text
from gsmc_cli.errors import FAILED_STATUS
from gsmc_cli.text import printable

if TYPE_CHECKING:
    from gsmc_cli.rareness.rounds import Rarity


def rarity(
    spec: SpecArgument,
    overrides: SetOption = None,
    threads: ThreadsOption = None,
    as_json: JsonOption = False,
    allow_code: AllowCodeOption = False,
) -> None:
    """Estimate the share of plans that meet the spec's limits, among plans drawn without them.

    It can be far below what an ensemble could show. If the estimate has not converged within the
    cpu_hours of sampler.until, it is printed and the exit status is 4.
    """
    from gsmc_cli.runner.signals import stop_on_signals

    def work() -> "Rarity":
        from gsmc_cli.cpus import available_cpus
        from gsmc_cli.rareness.rounds import find_rarity
        from gsmc_cli.spec.load import load_spec

        loaded = load_spec(spec, overrides or ())
        return find_rarity(loaded, threads or available_cpus(), allow_code, note, warn)

    with stop_on_signals(resumes=False) as stop:
        found = stop.wait_for(work)
    print_text((json.dumps(asdict(found)) if as_json else printable(_in_words(found))) + "\n")
    if not found.converged:
        raise typer.Exit(FAILED_STATUS)


def _in_words(found: "Rarity") -> str:
    from gsmc_cli.rareness.rounds import share_in_words

    lines = ["Among plans drawn without these limits, how many meet them?"]
    for name, ends in found.limits.items():
        lines.append(f"  {name}: {', '.join(f'{end} {limit:g}' for end, limit in ends.items())}")
    if found.share:
        one_in = f"{float(f'{1 / found.share:.2g}'):,.15g}"
        words = share_in_words(found.share, found.share_interval)
        lines.append(f"About 1 in {one_in}: {words}.")
    return "\n".join([*lines, found.explanation])
