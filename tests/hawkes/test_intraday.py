import numpy as np

from lobhawkes.hawkes.intraday import Minutes, profile_from, profile_sums, shared_profile

RAMP = np.linspace(3, 1, 390)


def day_of(rates, observed_s=None):
    observed_s = np.full(len(rates), 60.0) if observed_s is None else observed_s
    return Minutes((rates * observed_s)[:, None], observed_s)


def test_a_straight_line_is_its_own_mean():
    np.testing.assert_allclose(day_of(RAMP).mean[:, 0], RAMP)


def test_the_mean_starts_afresh_after_a_break():
    observed_s = np.repeat([60.0, 0, 60], [150, 60, 150])
    rates = np.repeat([1.0, 0, 5], [150, 60, 150])
    np.testing.assert_allclose(day_of(rates, observed_s).mean[:, 0], rates, atol=1e-9)


def test_a_busy_day_and_a_quiet_one_share_one_profile():
    profile = shared_profile(profile_sums([day_of(RAMP), day_of(10 * RAMP)], [0, 0]))
    np.testing.assert_allclose(profile[:, 0], RAMP / 2, rtol=1e-6)


def test_outside_the_session_the_level_is_one():
    assert profile_from(np.array([[2.0], [3.0]]), -1, 4).ravel().tolist() == [1, 2, 3, 1]
