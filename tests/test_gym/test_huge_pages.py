"""Large arrays placed on huge pages."""

import numpy as np
import pytest

from tree_defense_gym.kernels.records import RELEASE
from tree_defense_gym.support.huge_pages import zeros_on_huge_pages


@pytest.mark.parametrize("shape", [(4, 1, 0), (4, 2, 9), (1024, 1, 141)])
def test_compiled_code_cannot_tell_it_from_plain_zeros(shape):
    placed, plain = zeros_on_huge_pages(shape, RELEASE), np.zeros(shape, RELEASE)
    assert (placed.shape, placed.dtype, placed.tobytes()) == (shape, RELEASE, plain.tobytes())
    assert placed.flags.carray


def test_a_large_array_starts_on_a_huge_page():
    assert zeros_on_huge_pages((1024, 141), RELEASE).ctypes.data % 2**21 == 0
