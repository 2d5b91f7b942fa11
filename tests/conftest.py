import pytest
from helpers import SHARED, Study, require
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


@pytest.fixture(scope="session")
def shared():
    require(SHARED.is_dir(), "the test data in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's folder, after `gridrisk demo`."""
    from helpers import cli

    folder = tmp_path_factory.mktemp("made-up") / "demo"
    done = cli("demo", folder)
    assert done.returncode == 0, done.stderr
    return folder
