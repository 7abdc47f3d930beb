"""Distributions of OpenTURNS whose own quantiles are wrong."""

import numpy as np
import pytest

import pme

ot = pytest.importorskip("openturns")


@pytest.mark.parametrize(
    "make",
    [
        lambda: ot.Mixture([ot.Normal(1e-13, 1e-14), ot.Normal(3e-13, 1e-14)]),
        lambda: ot.KernelSmoothing().build(ot.Sample(np.linspace(1, 2, 30)[:, None] * 1e-13)),
        lambda: -1.0 * ot.Poisson(1.0),
    ],
)
def test_draws_have_the_moments_of_the_distribution(make):
    law = make()
    x = pme.Independent([law]).sample(4000, rng=0)[:, 0]
    standard = (x - law.getMean()[0]) / law.getStandardDeviation()[0]
    assert (standard.mean(), standard.std()) == pytest.approx((0, 1), abs=0.06)
