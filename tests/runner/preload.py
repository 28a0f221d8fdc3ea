"""Imported once by the process that the tests fork from, so that each `gsmc` starts at once."""

import gsmc_cli.cli.progress
import gsmc_cli.runner.sampling
import gsmc_cli.sampler.pilot.choice
import gsmc_cli.sampler.run  # noqa: F401
import tests.runner.support  # noqa: F401
from gsmc_cli.sampler.kernels import compile_kernels

compile_kernels()
