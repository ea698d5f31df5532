import os
import runpy
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = [
    "tests.support.s3",
    "tests.support.gateway",
    "tests.support.archives",
    "tests.support.looks",
]

ROOT = Path(__file__).parent.parent
OFFLINE = ROOT / "tests" / "support" / "offline"

runpy.run_path(str(OFFLINE / "sitecustomize.py"))
os.environ["PYTHONPATH"] = os.pathsep.join([str(OFFLINE), str(ROOT)])
for name in list(os.environ):
    if name.startswith(("AWS_", "EARTHDATA_", "AEROZARR_", "DASK_")) or name.lower().endswith(
        "_proxy"
    ):
        del os.environ[name]
os.environ.update(
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
    NETRC=os.devnull,
    MPLBACKEND="agg",
)

settings.register_profile("quick", deadline=None, derandomize=True, database=None, max_examples=40)
settings.load_profile("quick")


# A test that needs one of these is of the second tier, which only `make test-all` runs.
_SLOW_FIXTURES = {"rclone", "moto", "gateway", "scheduler"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if _SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)


def pytest_addoption(parser):
    parser.addoption("--fault-schedules", type=int, default=20, help="how many seeds of faults")


@pytest.fixture(scope="session")
def data():
    """The real files, which belong to others and are not in the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real files are not at ../shared/data")
    return folder
