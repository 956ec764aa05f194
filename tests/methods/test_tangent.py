from unittest import mock

import numpy as np
import pytest
import torch
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import tangent_space
from scipy.linalg import expm, sqrtm

from tests.helpers import load
from tinnitus_lightning.methods.tangent import TangentRegression
from tinnitus_lightning.nets.covariance import CovarianceNets, MemberDense
from tinnitus_lightning.signal import riemann
from tinnitus_lightning.signal.bands import band_factors
from tinnitus_lightning.signal.features import BandCoefficients
from tinnitus_lightning.signal.riemann import as_vectors, mean_and_logs


def test_the_larger_class_weighs_no_more_than_the_smaller():
    """With many subjects and nothing to learn, the logits are near 0, and not near log(9)."""
    factors = np.random.default_rng(0).normal(size=(400, 1, 2, 20))
    subjects, regression = factors @ factors.swapaxes(2, 3), TangentRegression()
    regression.fit(subjects, (np.arange(400) % 10 > 0).astype(int), c=0.1)
    assert np.mean([regression.logit(subject) for subject in subjects]) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize(("size", "referenced"), [(8, False), (8, True), (64, False)])
def test_the_mean_and_the_vectors_are_pyriemanns(size, referenced):
    rng = np.random.default_rng(0)
    factors = rng.lognormal(0, 1, (30, size, 1)) * rng.normal(size=(30, size, size * 3 // 2))
    if referenced:
        factors -= factors.mean(axis=1, keepdims=True)
    matrices = factors @ factors.mT + 1e-3 * np.eye(size)
    mean, logs = mean_and_logs(matrices)
    expected = mean_riemann(matrices, tol=1e-9, maxiter=500)
    assert distance_riemann(mean, expected) < 1e-3
    np.testing.assert_allclose(as_vectors(logs), tangent_space(matrices, expected), atol=1e-3)


def test_the_longest_last_step_still_leaves_the_logarithms_of_the_mean(monkeypatch):
    rng = np.random.default_rng(0)
    factors = np.geomspace(1, 30, 8)[:, None] * rng.normal(size=(30, 8, 12))
    matrices = factors @ factors.mT
    expected, away = mean_riemann(matrices, tol=1e-9, maxiter=500), rng.normal(size=(8, 8))
    away += away.T
    guess = sqrtm(expected) @ expm(0.045 * away / np.linalg.norm(away, 2)) @ sqrtm(expected)
    monkeypatch.setattr(riemann, "_first_guess", lambda _: guess)
    np.testing.assert_allclose(as_vectors(mean_and_logs(matrices)[1]), tangent_space(matrices, expected), atol=1e-3)


def test_a_recordings_sum_is_computed_once_and_a_part_of_it_is_never_taken_for_it(own_cohort, tmp_path):
    windows = load("data=cohort", f"data.root={own_cohort}", f"data.cache={tmp_path}/cache").windows
    summed = mock.Mock(side_effect=lambda chunk: chunk.sum(axis=0))

    def check(part):
        expected = [own.read(np.arange(len(own))).mean(axis=0) for _, own in part.by_subject()]
        np.testing.assert_allclose(list(part.means_by_subject(summed, "mean")), expected, atol=1e-4)
        return summed.call_count

    odd, even = (windows.where(windows.index["row"] % 2 == rest) for rest in (1, 0))
    parts = (odd, even, windows, windows, odd, windows.pick(["Cz", "O1"]), windows.pick(["O1", "Cz"]))
    assert list(map(check, parts)) == [16, 32, 48, 48, 64, 80, 96]


def test_mecrl_pluss_networks_read_cached_coefficients_as_they_read_windows():
    bands = {"theta": (4, 7.5), "beta": (13, 18)}
    networks = CovarianceNets(list(bands.values()), 128, 5, 256, members=2, n_filters=3, hidden=4, dropout=0)
    x = 1000 + np.random.default_rng(0).normal(size=(6, 5, 256)).astype(np.float32)
    cached = networks.features(torch.from_numpy(BandCoefficients(bands=bands)(x, 128, [])))
    torch.testing.assert_close(cached, networks.features(torch.from_numpy(x)))
    filtered = networks.filters[1, 1].detach().numpy() @ (x[0] - 1000) @ np.matmul(*band_factors((13, 18), 128, 256))
    np.testing.assert_allclose(cached[0, -3:].detach(), np.corrcoef(filtered)[np.triu_indices(3, 1)], atol=1e-4)


def test_the_members_dense_layers_are_the_grouped_convolution_whose_weights_runs_have_stored():
    layer, x = MemberDense(members=3, n_in=5, n_out=4), torch.randn(6, 15, 1)
    torch.testing.assert_close(layer(x), torch.nn.functional.conv1d(x, layer.weight, layer.bias, groups=3))


def test_mecrl_pluss_networks_take_any_unit_and_a_flat_window():
    networks = CovarianceNets([(4, 7.5), (13, 18)], 128, 5, 256, members=2, n_filters=3, hidden=4, dropout=0)
    x = torch.randn(6, 5, 256) * torch.arange(6.0)[:, None, None]
    torch.testing.assert_close(networks.features(1e-6 * x), networks.features(x), atol=1e-4, rtol=0)
    networks(x).square().sum().backward()
    assert networks.filters.grad.isfinite().all()
