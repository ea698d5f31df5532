import pytest

from aerozarr.simulate.smac import smac_coefficients


@pytest.fixture(scope="session")
def bands(tmp_path_factory):
    """Files of made-up coefficients."""
    return smac_coefficients(tmp_path_factory.mktemp("coefficients"))


@pytest.fixture(scope="session")
def vis(bands):
    return bands["vis"]
