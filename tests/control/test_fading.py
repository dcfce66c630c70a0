import numpy as np
import pytest

from headworks.control.fading import Fading


def test_the_moments_are_numpys_weighted_ones():
    fading, values = Fading(memory_s=20, dt_s=1), np.random.default_rng(0).normal(1e3, 2, 50)
    assert fading.mean is None and fading.deviation is None
    for value in values:
        fading.add(value)
    weights = np.exp(np.arange(50) / 20)
    assert fading.mean == pytest.approx(np.average(values, weights=weights))
    assert fading.deviation**2 == pytest.approx(np.cov(values, aweights=weights, ddof=0))
