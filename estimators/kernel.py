"""The decorator and the array types that all numba kernels use."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_Function = TypeVar("_Function", bound=Callable[..., object])

# Reordering lets sums use vector instructions. NaN marks gaps, so its rules are kept; test
# for it with isnan, since isfinite works by a subtraction that reordering can cancel.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk.

    Numba keys the cache on the kernel's own file, so a kernel uses only kernels and constants
    from that file; anything else comes in as an argument.
    """
    compiler = numba.njit(cache=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(_Function, compiler(function))
