from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from tests.builders import substrate
from tests.live.rig import delete_all
from vnelive import Lab

_STACK = ExitStack()


@cache
def _shared_lab():
    return _STACK.enter_context(Lab(substrate("123451", "26", "65"), reconfigure="none", sleep_after=0))


@pytest.hookimpl(trylast=True)
def pytest_runtest_teardown(nextitem):
    """Even an idle lab takes CPU, so it ends once this folder's tests have."""
    if nextitem is None or nextitem.path.parent != Path(__file__).parent:
        _STACK.close()
        _shared_lab.cache_clear()


@pytest.fixture(scope="module")
def running():
    """The lab that modules share. One that breaks it, or needs another, has a `running` of its own."""
    return _shared_lab()


@pytest.fixture
def lab(running):
    """The running lab, emptied after each test."""
    yield running
    delete_all(running)
