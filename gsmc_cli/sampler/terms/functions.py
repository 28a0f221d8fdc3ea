"""The `score` functions of district terms, as machine code that the kernels call by address."""

import ctypes
import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from gsmc_cli.arrays import Floats
from gsmc_cli.core.instructions import REALS, call_score, window
from gsmc_cli.spec.terms import SHARE_SLACK
from gsmc_cli.target.model import CustomScore

_SIGNATURE = numba.float64(REALS, REALS, numba.int64, numba.int64)
# The same as C sees it: each buffer is an address and a length.
_BUFFER = (ctypes.POINTER(ctypes.c_double), ctypes.c_int64)
_CALLBACK = ctypes.CFUNCTYPE(ctypes.c_double, *_BUFFER, *_BUFFER, ctypes.c_int64, ctypes.c_int64)


@cache
def compile_score(score: Callable[..., float]) -> Any:
    """A built-in term's function. Its `address` holds as long as the cache keeps it."""
    return numba.cfunc(_SIGNATURE, error_model="numpy")(score)


def share_counted(residents: float, people: float, at_least: float, districts: int) -> float:
    """1 for a district in the area and 0 for another. For a larger region it is a guess."""
    if residents <= 0 or people <= 0:
        return 0.0
    if districts > 1:
        return min(1.0, residents / people)
    return 1.0 if residents / people >= at_least - SHARE_SLACK else 0.0


@cache
def limit_to_area(address: int, at_least: float) -> Any:
    """The function at `address`, for districts in an area alone.

    It takes two more totals after that function's own: the people in the area, and all the people.
    """
    counted = numba.njit(share_counted)

    def score(totals: Any, parameters: Any, seats: int, districts: int) -> float:
        own = len(totals) - 2
        share = counted(totals[own], totals[own + 1], at_least, districts)
        if share == 0:
            return 0.0
        whole = call_score(address, window(totals, 0, own), parameters, seats, districts)
        return float(share * whole)

    return numba.cfunc(_SIGNATURE, error_model="numpy")(score)


class CustomFunction:
    """A user's function: compiled if Numba can, and otherwise called back under the GIL.

    It sees finished districts only. Where it raises, the score is NaN, which stops the run.
    """

    def __init__(self, function: CustomScore) -> None:
        # What the function last raised, if it was called back.
        self.error: BaseException | None = None
        self._function = function
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self._code = _compile_custom(function)
            self.address = int(self._code.address)
        except Exception:  # Numba fails in many ways on code that it does not support
            self._code = _CALLBACK(self._call_back)
            self.address = int(ctypes.cast(self._code, ctypes.c_void_p).value or 0)

    def score(self, seats: int, totals: Floats) -> float:
        try:
            return float(self._function(seats, totals))
        except BaseException as error:  # ctypes would swallow even an exit, and return garbage
            self.error = error
            return math.nan

    def _call_back(
        self, totals: Any, count: int, _: Any, __: int, seats: int, districts: int
    ) -> float:
        return self.score(seats, np.array(totals[:count])) if districts == 1 else 0.0


@intrinsic  # type: ignore[untyped-decorator]
def _data(typing: Any, buffer: Any) -> Any:
    signature = numba.types.CPointer(numba.float64)(REALS)
    return signature, lambda context, builder, sig, args: builder.extract_value(args[0], 0)


@cache
def _compile_custom(function: CustomScore) -> Any:
    users = numba.njit(boundscheck=True)(getattr(function, "py_func", function))

    def score(totals: Any, parameters: Any, seats: int, districts: int) -> float:
        if districts > 1:
            return 0.0
        try:
            return float(users(seats, numba.carray(_data(totals), len(totals))))
        except Exception:
            return math.nan

    return numba.cfunc(_SIGNATURE)(score)
