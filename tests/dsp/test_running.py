import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from farsound._dsp.running import gaussian_mean, running_median

series = st.lists(st.integers(-5, 5) | st.floats(-9, 9), min_size=1, max_size=40).map(
    lambda values: np.array(values, float)
)


@given(series, st.integers(0, 12))
def test_the_running_median_is_numpys(values, half):
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, half, "edge"), 2 * half + 1)
    np.testing.assert_array_equal(running_median(values, half), np.median(windows, axis=1))


@given(series, st.floats(0.3, 20))
def test_the_gaussian_mean_is_scipys(values, sigma):
    expected = gaussian_filter1d(values, sigma)
    np.testing.assert_allclose(gaussian_mean(values, sigma), expected, atol=1e-12)
