from unittest.mock import Mock

import pytest

from emulation.checks.demo import PINGS_A_SECOND, Demo, pings_a_second
from emulation.checks.traffic import Pair


@pytest.mark.parametrize(("bw_unit", "rate"), [(10, 200), (1, 200), (0.05, 63), (1e-6, 1)])
def test_a_small_unit_of_bandwidth_slows_the_pings_of_a_migration(bw_unit, rate):
    assert pings_a_second(bw_unit, 56, PINGS_A_SECOND) == rate


@pytest.mark.parametrize(
    ("rates", "ok", "remarks"),
    [
        ([19, 18], True, []),
        ([19, 9, 12.5, 18], True, ["TCP took 3 tries, and that is the best of 9, 12.5, 18"]),
        ([5, 7, 6, 4, 18], False, ["UDP took 4 tries, and that is the best of 5, 7, 6, 4"]),
    ],
)
def test_the_demo_says_when_a_rate_took_several_tries(monkeypatch, rates, ok, remarks):
    monkeypatch.setattr(Pair, "throughput", Mock(side_effect=rates))
    step = Demo(Mock(settings=Mock(bw_unit=1))).police()
    assert (step.ok, [line for line in step.lines if "tries" in line]) == (ok, remarks)
