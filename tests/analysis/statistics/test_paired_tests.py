import numpy as np
import pytest
import scipy.stats

from tinnitus_lightning.analysis.statistics.paired_tests import changes_between, changes_within


def within(changes, permutations=199, seed=0):
    return changes_within(changes, [np.ones(len(changes), bool)], permutations, seed)


def between(first, second, permutations=199, seed=0):
    is_first = np.arange(len(first) + len(second)) < len(first)
    return changes_between(np.vstack([first, second]), [(is_first, ~is_first)], permutations, seed)


def test_p_values_are_those_of_scipys_exact_sign_flips():
    changes = np.random.default_rng(0).normal(0.7, size=(10, 4))

    def size_of_t(values, axis):
        return np.abs(scipy.stats.ttest_1samp(values, 0, axis=axis).statistic)

    exact = scipy.stats.permutation_test(
        [changes], size_of_t, permutation_type="samples", alternative="greater", n_resamples=np.inf
    )
    found = within(changes, 9999)
    np.testing.assert_allclose(found["p"], exact.pvalue)
    largest = exact.null_distribution.max(axis=1, keepdims=True)
    np.testing.assert_allclose(found["p_adjusted"], (largest >= exact.statistic - 1e-9).mean(axis=0))


def test_a_change_and_its_interval_are_those_of_the_paired_t_test():
    before, after = np.random.default_rng(0).normal(size=(2, 40)) - [[0], [0.4]]
    after[:3] = np.nan
    expected = scipy.stats.ttest_rel(after[3:], before[3:])
    [found] = within((after - before)[:, None], 9999).itertuples()
    assert (found.n, found.p) == (37, pytest.approx(expected.pvalue, abs=0.015))
    assert (found.change_low, found.change_high) == pytest.approx(expected.confidence_interval())
    assert found.effect == pytest.approx(expected.statistic / 37**0.5 * (1 - 3 / (4 * 36 - 1)))
    tails = scipy.stats.nct.cdf(expected.statistic, 36, np.array([found.low, found.high]) * 37**0.5)
    assert tails == pytest.approx([0.975, 0.025])


def test_a_difference_and_its_interval_are_those_of_welchs_test():
    rng = np.random.default_rng(1)
    first, second = rng.normal(0.8, 2, (25, 1)), rng.normal(0, 1, (50, 1))
    expected = scipy.stats.ttest_ind(first[:, 0], second[:, 0], equal_var=False)
    [found] = between(first, second, 9999).itertuples()
    assert (found.n, found.p) == (75, pytest.approx(expected.pvalue, abs=0.015))
    assert (found.change_low, found.change_high) == pytest.approx(expected.confidence_interval())


def test_the_effect_between_arms_is_unbiased_and_its_interval_covers_it():
    rng, effect = np.random.default_rng(0), 1 / np.sqrt(2.5)
    found = between(rng.normal(1, 2, (10, 4000)), rng.normal(0, 1, (30, 4000)), 1)
    assert found["effect"].mean() == pytest.approx(effect, abs=0.02)
    assert 0.94 < ((found["low"] < effect) & (effect < found["high"])).mean() < 0.975


@pytest.mark.slow
def test_the_family_wise_error_holds_over_two_groups_with_missing_values():
    rng, is_first, alarms = np.random.default_rng(0), np.arange(30) < 10, []
    for seed in range(300):
        changes = rng.standard_t(4, (30, 1)) + rng.standard_t(4, (30, 10))
        changes[rng.random(30) < 0.3, :3] = np.nan
        alarms.append(changes_within(changes, [is_first, ~is_first], 199, seed)["p_adjusted"].min() < 0.05)
    assert 0.02 < np.mean(alarms) < 0.075


@pytest.mark.slow
def test_a_small_varied_arm_with_skewed_changes_gives_few_false_findings():
    rng, alarms = np.random.default_rng(0), []
    for seed in range(300):
        noise = (rng.gamma(4, size=(32, 40)) - 4) / 2
        alarms.append(between(1 + 2 * noise[:8], 1 + noise[8:], 199, seed)["p_adjusted"].min() < 0.05)
    assert 0.01 < np.mean(alarms) < 0.08  # above 0.1 with sign flips alone


def test_what_cannot_be_tested_is_empty():
    changes = np.random.default_rng(0).normal(size=(12, 4))
    changes[:, 0], changes[4:, 1], changes[:, 2] = 0.1, np.nan, np.nan
    for found in (within(changes), between(changes[:6], changes[6:])):
        assert found["p_adjusted"].isna().tolist() == [True, True, True, False]
        assert found["n"].tolist() == [12, 4, 0, 12]
    assert between(changes[:4], changes[4:])["p"].isna().all()
