import pytest

from emulation.checks import counters
from emulation.checks.counters import LinkCount, losing_all

WAY = ("vn", "h1", "h2")


@pytest.mark.parametrize(
    ("samples", "lost"),
    [
        ([(5, 5), (15, 5), (25, 5), (35, 5)], True),
        ([(5, 5), (15, 15), (25, 25), (35, 35)], False),
        ([(5, 0), (5, 0), (5, 0), (5, 0)], False),
        ([(5, 6), (6, 6), (6, 6), (6, 6)], False),
        ([(5, 5), (5, 5), (6, 5), (6, 6)], False),
    ],
    ids=["cut", "busy", "idle since a move", "first counter lags", "last counter lags"],
)
def test_a_tunnel_fails_only_if_packets_enter_now_and_none_comes_out(monkeypatch, samples, lost):
    monkeypatch.setattr(counters, "LAG", 0)
    counts = iter({WAY: LinkCount(*sample)} for sample in samples)
    assert losing_all(next(counts), counts.__next__) == [WAY] * lost
