"""Array types, and how kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., object])


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and let other threads run meanwhile."""
    return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """For helpers in inner loops, where a call would spend its time counting references to arrays."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def ints(values: object) -> Ints:
    return np.ascontiguousarray(values, dtype=np.int32)


def floats(values: object) -> Floats:
    return np.ascontiguousarray(values, dtype=np.float64)


def offsets(counts: object) -> Ints:
    """Where each group starts when groups of these sizes lie end to end, and where the last one ends."""
    return ints(np.concatenate(([0], np.cumsum(ints(counts)))))


def ranges(starts: Ints, stops: Ints) -> Ints:
    """All the numbers of each range, end to end."""
    counts = stops - starts
    return ints(np.repeat(starts - offsets(counts)[:-1], counts) + np.arange(counts.sum()))
