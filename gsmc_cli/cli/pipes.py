"""Standard input and output, where they join this command to another."""

import os
import re
import sys
from pathlib import Path
from typing import TextIO

from gsmc_cli.errors import InputError


def with_piped(paths: list[str]) -> list[str]:
    """The paths, with the lines of standard input in place of `-`."""
    return [each for path in paths for each in (piped_folders() if path == "-" else [path])]


def piped_folders() -> list[str]:
    """The lines of standard input, as `gsmc sample` prints them."""
    from gsmc_cli.files.text import encoding_of

    data = sys.stdin.buffer.read()
    # Windows programs start text with a byte-order mark. Names that are not Unicode stay bytes.
    encoding = encoding_of(data, "utf-8")
    text = os.fsdecode(data if encoding == "utf-8" else data.decode(encoding, "replace").encode())
    paths = [line for line in re.split(r"[\r\n]", text) if line.strip()]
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


def print_text(text: str) -> None:
    """A reader that leaves early, such as `head`, changes neither reports nor the exit status."""
    try:
        sys.stdout.buffer.write(text.encode(sys.stdout.encoding, "replace"))
        sys.stdout.flush()
    except BrokenPipeError:
        discard_output(sys.stdout)
