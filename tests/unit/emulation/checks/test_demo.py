import io
import json
from unittest.mock import Mock

import pytest

from controller.protocol.errors import NotFoundError
from emulation.checks.demo import PINGS_A_SECOND, Claim, Demo, pings_a_second
from emulation.checks.traffic import Flood, Pair
from vnelive.cli.commands.demo import _narrate


@pytest.mark.parametrize(("bw_unit", "rate"), [(10, 200), (1, 200), (0.05, 63), (1e-6, 1)])
def test_a_small_unit_of_bandwidth_slows_the_pings_of_a_migration(bw_unit, rate):
    assert pings_a_second(bw_unit, 56, PINGS_A_SECOND) == rate


def police(monkeypatch, tcp, udp, dropped=9000):
    monkeypatch.setattr(Pair, "throughput", Mock(side_effect=tcp))
    monkeypatch.setattr(Pair, "flood", Mock(side_effect=[Flood(*rates) for rates in udp]))
    monkeypatch.setattr(Demo, "_dropped", Mock(side_effect=[5, 5 + dropped]))
    monkeypatch.setattr(Demo, "_at_source", Mock())
    return Demo(Mock(settings=Mock(bw_unit=1))).police()


@pytest.mark.parametrize(
    ("tcp", "udp", "ok", "remarks"),
    [
        ([18], [19], True, []),
        ([9, 12.5, 18], [19], True, ["TCP took 3 tries, and that is the best of 9, 12.5, 18"]),
        ([18], [5, 7, 6, 4], False, ["UDP took 4 tries, and that is the best of 5, 7, 6, 4"]),
    ],
)
def test_the_demo_says_when_a_rate_took_several_tries(monkeypatch, tcp, udp, ok, remarks):
    step = police(monkeypatch, tcp, [(rate, 60) for rate in udp])
    assert (step.ok, [line for line in step.lines if "tries" in line]) == (ok, remarks)


@pytest.mark.parametrize(
    ("arrived", "sent", "dropped", "ok"),
    [(19, 57.5, 9000, True), (19, 19, 9000, False), (19, 57.5, 0, False), (30, 57.5, 9000, False)],
)
def test_a_meter_counts_as_shown_only_if_it_has_held_back_a_flood(monkeypatch, arrived, sent, dropped, ok):
    step = police(monkeypatch, [18], [(arrived, sent)] * 4, dropped)
    assert (step.ok, step.measured["udp_sent_mbps"]) == (ok, sent)
    assert f"sent UDP at {sent} Mbit/s" in step.lines[1]


def test_a_paced_demo_goes_on_when_its_input_ends_or_a_step_has_lost_its_network(monkeypatch, capsys):
    story = Mock()
    story.client.status.return_value = {"datapath": "kernel", "datapath_reason": None, "warnings": []}
    held = Mock(return_value=Claim(True, [], {}))
    story.steps.return_value = {"One": Mock(side_effect=NotFoundError("no blue")), "Two": held, "Three": held}
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"\n")))
    assert not _narrate(story, as_json=True, pausing=True)
    out, err = capsys.readouterr()
    assert [(step["ok"], step["lines"]) for step in json.loads(out)["steps"]] == [
        (False, ["no blue"]),
        (True, []),
        (True, []),
    ]
    assert (err.count("Press Enter"), err.count("standard input has ended")) == (2, 1)
