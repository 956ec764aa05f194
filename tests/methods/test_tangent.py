import numpy as np
import pytest

from tinnitus_lightning.methods.tangent import TangentRegression


def test_the_larger_class_weighs_no_more_than_the_smaller():
    """With many subjects and nothing to learn, the logits are near 0, and not near log(9)."""
    factors = np.random.default_rng(0).normal(size=(400, 1, 2, 20))
    subjects, regression = factors @ factors.swapaxes(2, 3), TangentRegression()
    regression.fit(subjects, (np.arange(400) % 10 > 0).astype(int), c=0.1)
    assert np.mean([regression.logit(subject) for subject in subjects]) == pytest.approx(0, abs=0.2)
