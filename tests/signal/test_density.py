import numpy as np
from picard.densities import Tanh

from tinnitus_lightning.signal.density import LogCosh


def test_the_density_is_picards_also_far_out():
    sources = np.random.default_rng(0).normal(size=(3, 500)) * [[1e-3], [1], [1e3]]
    before = sources.copy()
    np.testing.assert_allclose(LogCosh().log_lik(sources), Tanh().log_lik(sources), rtol=1e-13)
    np.testing.assert_allclose(LogCosh().score_and_der(sources), Tanh().score_and_der(sources), atol=1e-14)
    np.testing.assert_array_equal(sources, before)
