"""The arithmetic and the verdicts of a replay, which need no lab."""

import json
import subprocess
import sys

import numpy as np
import pytest

from controller.protocol.settings import Settings
from controller.protocol.state import StateFolder
from embedders.errors import InputError, UnavailableError
from embedders.model import Host, Link, Substrate
from embedders.model.energy import EnergyModel
from embedders.scheduling.policy import Policy
from embedders.simulation.meter import Curve, Level
from emulation.replay.existing_lab import require_fit
from emulation.replay.observer import Equipment, PortStates
from emulation.replay.pace import SLACK, Pace
from emulation.replay.pricing import Step, priced_stages
from emulation.replay.report import decisions_json, energy_json

PAIR = Substrate.of([Host("a", 10), Host("b", 10, watts=50)], [Link("a", "b", 5)])


def watts(value):
    return Level(value)


class Wall:
    """A clock that moves only when it is told to."""

    now = 0.0

    def sleep(self, seconds):
        self.now += seconds

    def pace(self, speed, real_time=False):
        return Pace(speed, real_time, lambda: self.now, self.sleep)


def test_a_mean_weighs_each_level_by_its_time_within_the_span():
    curve = Curve()
    for time, value in ((2, 999), (2, 100), (6, 50), (12, 999)):
        curve.add(time, watts(value))
    assert curve.mean(10).base_watts == pytest.approx((4 * 100 + 4 * 50) / 10)
    assert [curve.at(time).base_watts for time in (1, 2, 11)] == [0, 100, 50]
    assert Curve().mean(10).base_watts == 0


def test_the_time_to_the_next_step_passes_evenly_in_what_a_step_has_left():
    wall = Wall()
    pace = wall.pace(speed=10)
    wall.sleep(1.5)
    times = list(pace.passing(0, 20))
    assert times[:10] == pytest.approx(range(2, 21, 2))
    assert (wall.now, pace.slowed) == pytest.approx((2.0, 0.0))


def test_a_short_lag_is_caught_up_and_a_long_one_slows_the_clock():
    wall = Wall()
    pace = wall.pace(speed=1)
    wall.sleep(1 + SLACK / 2)
    assert (list(pace.passing(0, 1)), pace.slowed) == ([], 0)
    wall.now = 2 + SLACK + 7
    assert (list(pace.passing(1, 2)), pace.slowed) == ([], 7)
    assert list(pace.passing(2, 30))[-1] == pytest.approx(30)
    assert wall.now == pytest.approx(37)


def test_in_real_time_no_lag_slows_the_clock():
    wall = Wall()
    pace = wall.pace(speed=2, real_time=True)
    wall.sleep(10 * SLACK)
    assert (list(pace.passing(0, 1)), pace.slowed, pace.now()) == ([], 0, 20 * SLACK)


def test_a_link_is_found_by_its_two_ends_and_a_node_also_has_its_uplink():
    owners, peers = {"a-1": "a", "b-1": "b", "up": "a"}, {"a-1": "b-1", "b-1": "a-1", "up": ""}
    _, *on = Equipment.of(PAIR, owners, peers).reading(0, frozenset({"up", "b-1"}))
    assert [flags.tolist() for flags in on] == [[True, False], [False, True], [True]]
    with pytest.raises(UnavailableError, match="link a-b"):
        Equipment.of(PAIR, owners, {})


def test_each_part_of_a_difference_is_put_down_to_its_cause():
    """Host a is planned from 10 to 50, and its uplink is up from 13 to 61. That of b is up from 80 to 90."""

    def flags(digits):
        return np.array([digit == "1" for digit in digits])

    plan = [(0, flags("00000")), (10, flags("10100")), (50, flags("00000"))]
    steps = [Step(0, 0, 0), Step(10, 11, 14), Step(50, 55, 62), Step(100, 100, 100)]
    uplinks = {0: "00", 13: "10", 61: "00", 80: "01", 90: "00"}
    readings = [PortStates(time, flags(up), flags("00"), flags("0")) for time, up in uplinks.items()]
    stages = [curve.mean(100) for curve in priced_stages(PAIR, EnergyModel(), plan, steps, readings)]
    energy = energy_json(watts(64), stages, watts(400), checked=True)
    causes = {"decisions": 0, "lag": 4 / 40, "waking": -2 / 40, "draining": 6 / 40, "stray": 5 / 64}
    assert (energy["causes"], energy["difference"]) == (
        pytest.approx(causes),
        pytest.approx(sum(causes.values())),
    )


@pytest.mark.parametrize(
    ("predicted", "observed", "agrees"),
    [(100, 101.9, True), (100, 102.1, False), (100, 97.9, False), (0, 0, True), (0, 1, False)],
)
def test_observed_watts_agree_within_two_percent_either_way(predicted, observed, agrees):
    energy = energy_json(watts(predicted), [watts(observed)] * 5, watts(400), checked=True)
    assert energy["agrees"] is agrees
    assert energy["observed"]["saving"] == pytest.approx(1 - observed / 400)


@pytest.mark.parametrize(
    ("live", "complete", "line"),
    [
        ("abc", True, None),
        ("axc", True, 2),
        ("ab", True, 3),
        ("abcd", True, 4),
        ("ab", False, None),
        ("x", False, 1),
    ],
)
def test_the_first_line_that_differs_is_named(live, complete, line):
    found = decisions_json([{"id": name} for name in "abc"], [{"id": name} for name in live], complete)
    assert found["equal"] is (line is None)
    assert (found["first_difference"] or {}).get("line") == line


def status(cpu=10, state="asleep", **changes):
    nodes = [
        {"id": "a", "role": "both", "cpu": cpu, "resources": {}, "state": "asleep"},
        {"id": "b", "role": "both", "cpu": 10, "resources": {}, "watts": 50, "state": "asleep"},
    ]
    links = [{"source": "b", "target": "a", "bw": 5, "delay": 0, "state": state}]
    own = {"ready": True, "agent": {"lab": True}, "bw_unit": 0.5, "runtime": "os-ken"}
    return own | {"nodes": nodes, "links": links} | changes


@pytest.mark.parametrize(
    ("running", "chosen", "error", "words"),
    [
        (status(cpu=11), (), InputError, "the cpu of its node a is 11, not 10"),
        (status(links=[]), (), InputError, "it has no link a-b"),
        (status(), ("bw_unit",), InputError, "runs with --bw-unit 0.5"),
        (status(agent=None), (), InputError, "not started by `vnelive up`"),
        (status(state="failed"), (), UnavailableError, "link a-b has failed"),
    ],
)
def test_a_running_lab_that_will_not_do_is_refused_with_the_reason(tmp_path, running, chosen, error, words):
    settings = Settings(StateFolder(tmp_path), Policy.of("cb-maxmatch"), PAIR)
    require_fit(status(), settings, ("runtime",))
    with pytest.raises(error, match=words):
        require_fit(running, settings, chosen)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--speed", "nan"], "--speed must be above 0"),
        (["--sleep-after", "soon"], "must be auto or a number"),
        (["--spare", "1"], "need a power profile"),
        (["--traffic", "20"], "from 0 to 1"),
        (["--plot", "watts.txt"], "must end in .png"),
        (["--trace", "workload.json"], "would overwrite the workload"),
    ],
)
def test_bad_options_are_refused_before_any_lab_starts(tmp_path, words, complaint):
    nodes = [{"id": "a", "cpu": 1}]
    request = {"id": "r", "arrival": 1, "lifetime": 1, "nodes": nodes, "links": []}
    workload = {"substrate": {"nodes": nodes, "links": []}, "requests": [request]}
    (tmp_path / "workload.json").write_text(json.dumps(workload))
    command = [
        sys.executable,
        "-m",
        "vnelive",
        "replay",
        "workload.json",
        "-a",
        "cb-maxmatch",
        "--state",
        "state",
    ]
    done = subprocess.run([*command, *words], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert complaint in done.stderr
    assert not (tmp_path / "state").exists()
