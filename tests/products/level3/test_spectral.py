import numpy as np
import pytest

from aerozarr.products.level3.spectral import mean_at_550

NM = np.array([342.5, 388, 442, 463, 483.5])


def test_it_is_equation_3_with_a_fitted_exponent():
    aod = np.random.default_rng(0).uniform(0.05, 2, (5, 20))
    for spectrum, result in zip(aod.T, mean_at_550(list(aod), NM), strict=True):
        exponent = -np.polyfit(np.log(NM), np.log(spectrum), 1)[0]
        assert result == pytest.approx(np.mean(spectrum * (550 / NM) ** -exponent))


def test_only_a_whole_spectrum_gives_a_value():
    short, long = np.array([[0, 0, -0.1, np.nan], [0, 0.1, 0.1, 0.1]])
    np.testing.assert_array_equal(mean_at_550([short, long], [388, 500]), [0, *[np.nan] * 3])
