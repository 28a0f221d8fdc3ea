"""Reading what another command printed."""

import os
import sys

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
