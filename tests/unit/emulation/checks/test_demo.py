import pytest

from emulation.checks.demo import PINGS_A_SECOND, pings_a_second


@pytest.mark.parametrize(("bw_unit", "rate"), [(10, 200), (1, 200), (0.05, 63), (1e-6, 1)])
def test_a_small_unit_of_bandwidth_slows_the_pings_of_a_migration(bw_unit, rate):
    assert pings_a_second(bw_unit, 56, PINGS_A_SECOND) == rate
