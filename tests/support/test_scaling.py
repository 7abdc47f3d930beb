import numpy as np
import pytest
from numpy.testing import assert_array_equal

from pme._support.scaling import extremes


@pytest.mark.parametrize(
    "shape", [(9,), (9, 3), (512, 2), (1001, 1), (1001, 7), (700, 256), (600, 0)]
)
@pytest.mark.parametrize("order", "CF")
def test_extremes_are_numpys(shape, order):
    values = np.random.default_rng(0).normal(size=shape).copy(order)
    if values.size:
        values.flat[[0, -1, values.size // 2]] = 9, -9, np.nan
    assert_array_equal(extremes(values), (values.min(axis=0), values.max(axis=0)))
    assert_array_equal(
        extremes(values, skip_nan=True), (np.nanmin(values, 0), np.nanmax(values, 0))
    )
