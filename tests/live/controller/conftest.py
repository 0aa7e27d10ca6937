import pytest

from tests.live.rig import delete_all


@pytest.fixture
def lab(running):
    """The lab that a module's fixture `running` has started, emptied after each test."""
    yield running
    delete_all(running)
