"""Memory for a large array that is read in scattered places."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HUGE_PAGE = 2**21  # bytes


def zeros_on_huge_pages(shape: tuple[int, ...], dtype: np.dtype[Any]) -> NDArray[Any]:
    """`np.zeros`, placed so that the processor has few pages to look up.

    numpy asks Linux for huge pages, but gets only those that lie wholly inside an allocation.
    """
    size = math.prod(shape) * dtype.itemsize
    if size < _HUGE_PAGE:
        return np.zeros(shape, dtype)
    padded = np.zeros(size + 2 * _HUGE_PAGE, np.uint8)
    return np.ndarray(shape, dtype, padded, offset=-padded.ctypes.data % _HUGE_PAGE)
