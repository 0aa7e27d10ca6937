"""What a probe makes of its pings."""

from types import SimpleNamespace

import pytest

from emulation.agent.pings import Pings
from emulation.checks.probe import Probe

PAIR = SimpleNamespace(network={"id": "$blue^"}, source="a", target="b")


def probe_of(answered, events=(), left=None, trip=0.2):
    """Ten pings, 0.01 s apart."""
    left = left or [50 + number / 100 for number in range(10)]
    return Probe(PAIR, 100, Pings(left=left, round_trips=dict.fromkeys(answered, trip)), list(events))


@pytest.mark.parametrize(
    ("answered", "silence"),
    [(range(10), 10), ([0, 1, 6, 7, 8, 9], 50), (range(4), 60), (range(7, 10), 70), ([], 90)],
)
def test_silence_counts_at_either_end_too_and_a_long_way_is_none(answered, silence):
    summary = probe_of(answered).summary()
    assert (summary["longest_silence_ms"], summary["lost"]) == (pytest.approx(silence), 10 - len(answered))
    assert summary["rtt_ms"] == dict.fromkeys(("median", "p99"), 200 if answered else None)


def test_a_pause_of_the_sender_is_not_passed_off_as_the_networks():
    assert list(probe_of([0, 9]).warnings()) == []
    (warning,) = probe_of(range(4), left=[0, 0.01, 0.5, 0.51], trip=0.001).warnings()
    assert "paused for 489 ms" in warning


@pytest.mark.parametrize("answered", [[0, 1, 9], []])
def test_pings_and_events_share_one_table_and_one_plot(answered, tmp_path):
    seen = probe_of(answered, [{"t": 0.015, "event": "cable", "message": r"link $\nosuch$ is unplugged"}])
    assert [row["kind"] for row in seen.rows()][2:4] == ["cable", "lost"]
    seen.draw(tmp_path / "probe.svg")
    assert f"Lost: {10 - len(answered)}" in (tmp_path / "probe.svg").read_text()
