import pytest

from tests.builders import substrate
from tests.memory.lab import memory_lab


@pytest.fixture
def lab():
    """From s1 to s2 there are three ways: direct, by s3, and by s4 and s5."""
    with memory_lab(substrate("12", "132", "1452")) as lab:
        yield lab
