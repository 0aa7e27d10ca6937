import os

import pytest

from embedders.errors import UnavailableError
from emulation import prerequisites


@pytest.fixture(scope="session", autouse=True)
def lab_prerequisites():
    """In CI a live test that cannot run fails. Elsewhere it is skipped, with the remedy."""
    try:
        if os.geteuid():
            raise UnavailableError("the live tests need root; run them with sudo")
        prerequisites.require_lab("iperf3")
    except UnavailableError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    os.environ["PATH"] = prerequisites.search_path()
