"""What one command is asked to do beyond the spec, and how it tells of its progress."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gsmc_cli.ensemble.manifest import Kind
    from gsmc_cli.ensemble.records import Step
    from gsmc_cli.spec.models import Spec

CHECKPOINT_SECONDS = 60.0


@dataclass(frozen=True)
class Job:
    """None of these settings changes a plan."""

    kind: "Kind" = "smc"
    output: Path | None = None
    threads: int | None = None
    # The one run to draw; by default, all that are missing.
    run: int | None = None
    allow_code: bool = False
    checkpoint_every: float = CHECKPOINT_SECONDS
    keep_analysis: bool = False

    def folder(self, spec: "Spec") -> Path:
        return Path(self.output or spec.output or "")


class Reporter:
    """Hears of the work from any thread. This one passes messages to the `gsmc` logger."""

    def note(self, message: str) -> None:
        logging.getLogger("gsmc").info(message)

    def warn(self, message: str) -> None:
        logging.getLogger("gsmc").warning(message)

    def piloted(self, share: float) -> None:
        """The pilot has done this share of its work."""

    def begin(self, spec: "Spec", runs: Sequence[int]) -> None:
        """These runs are about to be drawn."""

    def advanced(self, run: int, steps: int, total: int, share: float) -> None:
        """A run has taken these steps and this share of its work. The first call is its start."""

    def stepped(self, run: int, step: "Step", taken: int, total: int) -> None:
        """A run has just recorded this step."""

    def finished(self, run: int) -> None:
        """A run is stored, by this process or another."""
