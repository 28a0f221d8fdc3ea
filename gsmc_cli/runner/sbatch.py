"""How sbatch reads its options and its environment, and what it answers."""

import os
import re
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from gsmc_cli.errors import InputError

# The letters of the options that gsmc sets itself, or that a variable can overrule.
_LONG_NAMES = {
    "A": "account",
    "a": "array",
    "b": "begin",
    "C": "constraint",
    "c": "cpus-per-task",
    "d": "dependency",
    "e": "error",
    "G": "gpus",
    "H": "hold",
    "J": "job-name",
    "M": "clusters",
    "m": "distribution",
    "o": "output",
    "p": "partition",
    "Q": "quiet",
    "q": "qos",
    "t": "time",
}
# Letters that take no value may be run together, and the first that takes one ends the run.
_LETTERS = re.compile(r"-([HOQsvW]*\w?)")

# A variable overrules the script's own line. SBATCH_QOS overrules --qos, and so on, but for these.
_MEMORY = "SBATCH_MEM_PER_NODE SBATCH_MEM_PER_CPU SBATCH_MEM_PER_GPU"
_OVERRULING = {
    "clusters": "SBATCH_CLUSTERS SLURM_CLUSTERS",
    "mem": _MEMORY,
    "mem-per-cpu": _MEMORY,
    "mem-per-gpu": _MEMORY,
    "no-requeue": "SBATCH_REQUEUE",
    "output": "SBATCH_OUTPUT SBATCH_ERROR",
    "requeue": "SBATCH_NO_REQUEUE",
    "time": "SBATCH_TIMELIMIT",
}
_NEVER_PASSED = {
    # It would turn a single job into an array.
    "SBATCH_ARRAY_INX",
    # These describe the job that is submitting. Slurm sets each only where it applies to the new
    # job, and otherwise lets the old value through.
    "SLURM_CPUS_PER_TASK",
    "SLURM_MEM_PER_CPU",
    "SLURM_MEM_PER_GPU",
    "SLURM_MEM_PER_NODE",
    "SLURM_RESTART_COUNT",
}
# Sites' plugins add lines of their own, and their wrappers may drop --parsable.
_ANSWER = re.compile(r"^(?:Submitted batch job )?([0-9]+)(?:(?:;| on cluster )(\S*).*)?$", re.M)


@dataclass(frozen=True)
class QueuedJob:
    id: str
    # Slurm names the cluster only where it was asked to choose one. Ids repeat across clusters.
    cluster: str | None
    # What sbatch had to say besides.
    remarks: str

    def awaiting_options(self) -> list[str]:
        """The options that start another job once this one has ended, in whatever way."""
        cluster = [f"--clusters={self.cluster}"] if self.cluster else []
        return [f"--dependency=afterany:{self.id}", *cluster]


class ArrayRefusedError(InputError):
    """The cluster allows no array so large."""


def option_names(words: Sequence[str]) -> Iterator[str]:
    """The long names of the options among these words. One that was cut short stays so."""
    for word in words:
        if word.startswith("--"):
            yield word[2:].partition("=")[0]
        elif letters := _LETTERS.match(word):
            yield from (_LONG_NAMES[letter] for letter in letters[1] if letter in _LONG_NAMES)


def without_options(words: Sequence[str], names: Sequence[str]) -> list[str]:
    """The words, less these long options, their abbreviations, their letters and their values."""
    kept, dropping = [], False
    for word in words:
        if word.startswith("--"):
            dropping = any(name.startswith(word[2:].partition("=")[0]) for name in names)
        elif letters := _LETTERS.match(word):
            others = "".join(c for c in letters[1] if _LONG_NAMES.get(c) not in names)
            dropping = _LONG_NAMES.get(letters[1][-1:]) in names
            if not dropping:
                word = f"-{others}{word[letters.end() :]}"
            elif others:
                kept.append(f"-{others}")
        if not dropping:
            kept.append(word)
    return kept


def _environment(script: str) -> dict[str, str]:
    """This process's variables, less those that would change what the script asks for."""
    dropped = set(_NEVER_PASSED)
    header = script.partition("\n\n")[0]
    for name in option_names(re.sub(r'"(?:\\.|[^"\\])*"', "", header).split()):
        dropped.update(_OVERRULING.get(name, f"SBATCH_{name.upper().replace('-', '_')}").split())
    return {name: value for name, value in os.environ.items() if name not in dropped}


def queue(path: Path, options: Sequence[str] = ()) -> QueuedJob:
    """Submit the script at `path`, whose #SBATCH lines end at its first empty line."""
    result = subprocess.run(
        ["sbatch", "--parsable", *options, str(path)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        env=_environment(os.fsdecode(path.read_bytes())),
        check=False,
    )
    answers = _ANSWER.findall(result.stdout)
    if result.returncode != 0 or not answers:
        said = (result.stderr + result.stdout).strip() or "It gave no reason."
        refusal = ArrayRefusedError if "Invalid job array specification" in said else InputError
        raise refusal(f"sbatch did not queue {path}:\n{said}")
    job_id, cluster = answers[-1]
    return QueuedJob(job_id, cluster or None, result.stderr.strip())


def most_array_tasks() -> int | None:
    """How many tasks, numbered from 1, an array may have here, if Slurm will say."""
    with suppress(OSError, subprocess.SubprocessError):
        settings = subprocess.check_output(
            ["scontrol", "show", "config"],
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            text=True,
            errors="replace",
            timeout=30,
        )
        # MaxArraySize counts a task 0.
        limits = [int(size) - 1 for size in re.findall(r"MaxArraySize *= *([0-9]+)", settings)]
        limits += map(int, re.findall(r"max_array_tasks=([0-9]+)", settings))
        return min(limits, default=None)
    return None
