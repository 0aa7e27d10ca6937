import pytest

from tests.builders import substrate
from tests.live.rig import delete_all
from vnelive import Lab


@pytest.fixture(scope="session")
def running():
    """The lab that modules share. One that breaks it, or needs another, has a `running` of its own."""
    with Lab(substrate("123451", "26", "65"), reconfigure="none", sleep_after=0) as lab:
        yield lab


@pytest.fixture
def lab(running):
    """The running lab, emptied after each test."""
    yield running
    delete_all(running)
