"""Independent random streams from one seed, keyed on the run, purpose, step and round."""

from enum import IntEnum, auto

import numpy as np

from gsmc_cli.spec.settings import SamplerSettings

# Runs count from 1, so the pilot shares no stream with any.
PILOT_RUN = 0


class Purpose(IntEnum):
    PILOT = auto()
    BATCH = auto()
    CHAIN = auto()
    THINNING = auto()
    STARTS = auto()


def random_stream(
    settings: SamplerSettings, run: int, purpose: Purpose, step: int, round: int = 0
) -> np.random.Generator:
    if settings.seed is None:
        raise ValueError("a run needs a seed")
    return np.random.default_rng(
        np.random.SeedSequence(settings.seed, spawn_key=(run, purpose, step, round))
    )


def random_key(rng: np.random.Generator) -> int:
    """A key for the kernels' own streams, or for a batch's."""
    return int(rng.integers(2**63))
