"""The one place that sets Numba's options for the kernels."""

from collections.abc import Callable
from typing import Any, cast

import numba
from numba.extending import register_jitable

from gsmc_cli.core.structs import numba_type
from gsmc_cli.kernel_cache import Function, keep_compiled

# No fastmath: −∞ is a valid log weight. No runtime: kernels neither allocate nor count references.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that only other kernels call."""
    return cast(Function, register_jitable(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL, and is cached with all that it calls."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    keep_compiled(dispatcher)
    return cast(Function, dispatcher)


def load_or_compile(entry: Any, on_compile: Callable[[], None]) -> None:
    """Make an entry point ready, calling back first if it is not in the cache."""
    if entry.overloads:
        return
    annotations = entry.py_func.__annotations__
    signature = tuple(numba_type(kind) for name, kind in annotations.items() if name != "return")
    with numba.core.event.install_listener("numba:compile", _OnCompile(on_compile)):
        entry.compile(signature)


class _OnCompile(numba.core.event.Listener):  # type: ignore[misc]
    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback

    def on_start(self, event: Any) -> None:
        self._callback()

    def on_end(self, event: Any) -> None:
        pass
