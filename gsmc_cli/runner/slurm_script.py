"""The batch scripts of `gsmc submit`."""

import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from gsmc_cli.ensemble.layout import Layout
from gsmc_cli.errors import InputError
from gsmc_cli.runner.sbatch import option_names, without_options
from gsmc_cli.text import quoted

_TIME = re.compile(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})")
_MEMORY = re.compile(r"([0-9]+)(?:([KMGT])B?)?", re.IGNORECASE)
# Time to write a checkpoint before the limit, in seconds.
_WARNING = 120
# The options that gsmc could not work with, and what to do instead.
_RESERVED = {
    "array": "There is a task for each missing run; --max-running limits how many run at once.",
    "cpus-per-task": "Use --threads for the CPUs of a task.",
    "parsable": "It prints the job ids already.",
    "quiet": "It needs the job ids that sbatch prints.",
    "wrap": "--dry-run prints its script, which you can adapt.",
}

_ARRAY_BODY = """\
# Slurm sends USR1 shortly before the time limit. gsmc then saves a checkpoint and exits, and the
# task returns to the queue to resume from there.
trap 'kill -USR1 "$pid"' USR1
trap 'kill -TERM "$pid"' TERM
{command} <<'{end}' &
{spec}{end}
pid=$!

# A trap cuts `wait` short, so wait until gsmc has really gone.
while kill -0 "$pid" 2>/dev/null; do wait "$pid"; done
wait "$pid"
status=$?
echo "$status" 2>/dev/null >{statuses}/"$SLURM_ARRAY_TASK_ID"

if [ "$status" -eq $((128 + $(kill -l USR1))) ]; then
    if [ "${{SLURM_RESTART_COUNT:-0}}" -lt {requeues} ]; then
        scontrol requeue "${{SLURM_ARRAY_JOB_ID}}_${{SLURM_ARRAY_TASK_ID}}"
    else
        echo "Not requeued again (--max-requeues {requeues}). Submit again to go on." >&2
    fi
fi
exit "$status"
"""
_NEXT_ROUND = """\
submit() {{
    {command} <<'{end}'
{spec}{end}
}}
queued=$(submit)
submitted=$?
[ -z "$queued" ] || echo "$queued"
[ -n "$queued" ] && [ "$submitted" -eq 0 ] && exit 0
"""
_DIAGNOSE_BODY = """\
worst_task=$(cat {statuses}/* 2>/dev/null | sort -n | tail -n 1)
submitted=0
{next_round}{command}
diagnosed=$?

# The report is written however sampling ended. The first failure gives the status.
for status in $worst_task $submitted $diagnosed; do
    [ "$status" -eq 0 ] || exit "$status"
done
"""


@dataclass(frozen=True)
class Resources:
    """What each job asks of Slurm. None leaves the choice to the cluster."""

    memory: str | None
    time: str | None
    partition: str | None
    account: str | None
    # Further options of sbatch, each as it would be typed in a shell.
    extra: Sequence[str]
    max_requeues: int
    # That of the job that follows an array.
    diagnose_memory: str | None = None

    def task_bytes(self, threads: int) -> int:
        """The memory that a task asks for, by whichever option comes last; 0 if it is unknown."""
        size = megabytes(self.memory)
        words = " ".join(word for option in self.extra for word in _extra_words(option))
        for per_cpu, value in re.findall(r"--mem(-per-cpu)?[= ](\S+)", words):
            size = megabytes(value) * (threads if per_cpu else 1)
        return size * 2**20

    def without(self, *names: str) -> "Resources":
        """Less these options of sbatch, however they are spelt or run together."""
        kept = (without_options(_extra_words(option), names) for option in self.extra)
        return replace(self, extra=[shlex.join(words) for words in kept if words])


def megabytes(size: str | None) -> int:
    """A size in any of the forms that sbatch reads; 0 for none, or for all that a node has."""
    if not (match := _MEMORY.fullmatch(size or "0")):
        raise InputError(f"{quoted(size)} is not a size of memory such as 800M or 4G.")
    return int(int(match[1]) * 1024 ** ("KMGT".index((match[2] or "M").upper()) - 1))


def _seconds(time: str) -> int:
    """A time limit in any of the forms that sbatch reads; 0 is none."""
    if time.upper() in ("UNLIMITED", "INFINITE"):
        return 0
    if not (match := _TIME.fullmatch(time)):
        raise InputError(
            f"--time {quoted(time)} is not a Slurm time limit. Write minutes (90), "
            "hours:minutes:seconds (12:00:00) or days-hours (2-0)."
        )
    days, fields = match[1], [int(field) for field in match[2].split(":")]
    units = (3600, 60, 1) if days or len(fields) == 3 else (60, 1)
    return int(days or 0) * 86400 + sum(n * unit for n, unit in zip(fields, units, strict=False))


def _ranges(runs: Iterable[int]) -> str:
    """`1-3,7`."""
    spans = [
        [run for _, run in span] for _, span in groupby(enumerate(runs), lambda x: x[1] - x[0])
    ]
    return ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else str(s[0]) for s in spans)


def _directive(words: Sequence[str]) -> str:
    """sbatch reads quotes and backslashes in these lines itself, not quite as a shell does."""

    def quote(word: str) -> str:
        if re.search(r"[\x00-\x1f\x7f]", word):
            raise InputError(f"{quoted(word)} holds a control character, which sbatch cannot read.")
        name, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        if not re.fullmatch(r"[\w@%+=:,./-]*", value):
            value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
        return name + equals + value

    return " ".join(["#SBATCH", *map(quote, words)])


def _extra_words(option: str) -> list[str]:
    try:
        words = shlex.split(option)
    except ValueError as error:
        raise InputError(f"--sbatch {quoted(option)}: {str(error).lower()}.") from None
    if not words or not words[0].startswith("-"):
        raise InputError(
            f"--sbatch {quoted(option)} is not an option of sbatch. "
            "Write it as in --sbatch=--qos=long."
        )
    for name in option_names(words):
        for reserved, remedy in _RESERVED.items():
            # sbatch takes the start of an option's name for the whole.
            if name and reserved.startswith(name):
                raise InputError(
                    f"--sbatch {quoted(option)}: gsmc submit decides --{reserved} itself. {remedy}"
                )
    return words


def _header(options: dict[str, object], resources: Resources) -> str:
    extra = [_extra_words(option) for option in resources.extra]
    megabytes(resources.memory)
    # sbatch refuses --mem beside either of its other two ways to ask for memory.
    own_memory = any(word.startswith("--mem-per-") for words in extra for word in words)
    options = options | {
        "nodes": 1,
        "ntasks": 1,
        "mem": None if own_memory else resources.memory,
        "time": resources.time,
        "partition": resources.partition,
        "account": resources.account,
    }
    own = [
        [f"--{name}" if value is True else f"--{name}={value}"]
        for name, value in options.items()
        if value is not None
    ]
    return "\n".join(["#!/bin/bash", *map(_directive, own + extra)]) + "\n\n"


def log_folder(folder: Path) -> Path:
    return folder / "slurm"


def status_folder(folder: Path) -> Path:
    """Each task of the last array leaves its exit status here, under its run's number."""
    return Layout(folder).work / "slurm" / "statuses"


def _log_pattern(folder: Path, name: str) -> str:
    if "\\" in str(folder):
        raise InputError(f"Slurm cannot write logs under {folder}, whose path holds a backslash.")
    return f"{str(log_folder(folder)).replace('%', '%%')}/{name}.log"


def _gsmc(*arguments: str) -> str:
    """This very installation. With -P, no module in the current folder can stand in for it."""
    return shlex.join([sys.executable, "-P", "-m", "gsmc_cli", *arguments])


def _end_of(spec: str) -> str:
    """The line that ends a here-document of this text."""
    end = "SPEC"
    while end in spec.splitlines():
        end += "_"
    return end


def array_script(
    folder: Path,
    runs: Sequence[int],
    command: Sequence[str],
    spec: str,
    threads: int,
    max_running: int | None,
    resources: Resources,
) -> str:
    """One task a run. The spec is in the script, so later edits cannot reach queued tasks."""
    limit = _seconds(resources.time) if resources.time else 0
    header = _header(
        {
            "job-name": f"gsmc-{folder.name}",
            "array": _ranges(runs) + (f"%{max_running}" if max_running else ""),
            "output": _log_pattern(folder, "run-%4a"),
            "open-mode": "append",
            "signal": f"B:USR1@{min(_WARNING, limit // 4) if limit else _WARNING}",
            "requeue": True,
            "cpus-per-task": threads,
        },
        resources,
    )
    line = (
        f"{_gsmc(*command)} \\\n    --output {shlex.quote(str(folder))} \\\n"
        '    --run "$SLURM_ARRAY_TASK_ID" -'
    )
    return header + _ARRAY_BODY.format(
        command=line,
        spec=spec,
        end=_end_of(spec),
        requeues=resources.max_requeues,
        statuses=shlex.quote(str(status_folder(folder))),
    )


def diagnose_script(
    folder: Path, resources: Resources, resubmit: Sequence[str] = (), spec: str = ""
) -> str:
    """With the arguments to `resubmit`, it diagnoses only once they queue no further round."""
    going_on = ""
    if resubmit:
        end = _end_of(spec)
        going_on = _NEXT_ROUND.format(command=_gsmc(*resubmit), spec=spec, end=end)
    options: dict[str, object] = {
        "job-name": f"gsmc-{folder.name}-diagnose",
        "output": _log_pattern(folder, "diagnose"),
        "open-mode": "append" if resubmit else None,
        "cpus-per-task": 1,
    }
    return _header(options, resources) + _DIAGNOSE_BODY.format(
        statuses=shlex.quote(str(status_folder(folder))),
        next_round=going_on,
        command=_gsmc("diagnose", str(folder)),
    )
