"""Getting the compiled kernels ready."""

from collections.abc import Callable
from functools import cache

from gsmc_cli.core.compiling import load_or_compile
from gsmc_cli.core.inspection import inspect_particles
from gsmc_cli.core.moves import move_particles
from gsmc_cli.core.splits import make_children, search_splits


def compile_kernels(on_compile: Callable[[], None] = lambda: None) -> None:
    """Load the kernels from the cache, or call `on_compile` once and compile them."""
    once = cache(on_compile)
    for entry in (search_splits, make_children, move_particles, inspect_particles):
        load_or_compile(entry, once)
