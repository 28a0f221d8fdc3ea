"""Standard input and output, where they join this command to another."""

import os
import sys
from pathlib import Path
from typing import TextIO

from gsmc_cli.errors import InputError


def piped_folders() -> list[str]:
    """The lines of standard input, as `gsmc sample` prints them."""
    paths = [os.fsdecode(line) for line in sys.stdin.buffer.read().splitlines() if line.strip()]
    if not paths:
        raise InputError(
            "standard input names no ensemble. If it came from `gsmc sample`, mend that "
            "command's error first."
        )
    return paths


def print_path(path: Path) -> None:
    """As bytes, so that the next command of a pipe gets the name whatever its encoding."""
    sys.stdout.buffer.write(os.fsencode(path) + b"\n")


def discard_output(stream: TextIO) -> None:
    """Let whatever is still written to a broken stream go nowhere."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
