"""Replays on a real lab: that they equal the simulator, and that each of their checks can fail."""

import json
import signal
import subprocess
import time

import pytest

from controller.protocol.errors import ConflictError
from controller.protocol.settings import Settings
from controller.protocol.state import StateFolder
from embedders.formats.profiles import load_profile
from embedders.scheduling.policy import Policy
from embedders.schema import parse_workload
from emulation.lab import Lab
from emulation.replay.run import Experiment, prepared
from tests.builders import PROFILE, chain, substrate, with_energy
from tests.live.rig import VNELIVE, cli, foreground, link_status, saved, sh, tenant_rules, until
from tests.places import EXAMPLES

SUBSTRATE = substrate("123451", "13")
PLUG_IN = str(EXAMPLES / "my_algorithm.py")
PAIR_WATTS = 2 * 160 + 1.1

# The first pair is there from 10 to 40, and the second arrives at 100.
TWO_PAIRS = [
    chain("early", "s1", "s2", arrival=10, lifetime=30),
    chain("late", "s3", "s4", arrival=100, lifetime=5),
]

HANGS_LIVE = """
import pathlib, time

def embed(substrate, request):
    predicted = pathlib.Path(__file__).with_name("predicted")
    if request.graph["id"] == "late":
        if predicted.exists():
            predicted.with_name("hanging").touch()
            time.sleep(600)
        predicted.touch()
    return dict(request.nodes(data="host"))
"""


def workload(folder, requests, on=SUBSTRATE):
    path = folder / "workload.json"
    path.write_text(json.dumps({"substrate": on, "requests": requests}))
    return path


def crowd():
    """More than fits, and uneven enough for the reconfigurer to move nodes."""
    return [
        chain(
            f"r{n}",
            *[None] * (2 + n % 2),
            cpu=15 + 17 * (n % 4),
            bw=10 + 20 * (n % 3),
            arrival=7 * n,
            lifetime=45,
        )
        for n in range(12)
    ]


def replayed(lab, requests, meddle=None, policy=None, speed=400, real_time=False, **settings):
    """Play in this process. `meddle` is called once each request has been decided."""
    loaded = parse_workload({"substrate": SUBSTRATE, "requests": requests}, "workload")
    given = Settings(
        StateFolder(lab.state),
        policy or Policy.of("cb-maxmatch"),
        loaded.substrate,
        **with_energy(**settings),
    )
    with prepared(
        Experiment(loaded, given, speed, chosen=settings, real_time=real_time), print, progress=meddle
    ) as run:
        run.driver.play(loaded)
        return run.results()


def test_it_starts_a_lab_of_its_own_that_runs_a_plug_in_and_spares_stored_state(tmp_path):
    path, state, plot = workload(tmp_path, crowd()), tmp_path / "state", tmp_path / "watts.png"
    state.mkdir()
    (state / "state.db").write_text("not ours to touch")
    done = cli(state, "replay", path, "-a", PLUG_IN, "--first", 3, "--sleep-after", 0, "--plot", plot)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "all 3 equal to the simulator's" in done.stdout
    assert ", within 2%" in done.stdout
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert [file.read_text() for file in state.iterdir()] == ["not ours to touch"]


@pytest.fixture(scope="module")
def lab():
    with Lab(SUBSTRATE, algorithm="cb-maxmatch", reconfigure="none", sleep_after=600) as running:
        yield running


@pytest.fixture
def two_busy_loops():
    spin = ("sh", "-c", "echo; while :; do :; done")
    with foreground(*spin, start_new_session=True), foreground(*spin, start_new_session=True):
        yield


@pytest.mark.alone
def test_it_equals_the_simulator_with_migrations_and_traffic_on_a_busy_machine(lab, tmp_path, two_busy_loops):
    path, live_trace, simulated_trace = (
        workload(tmp_path, crowd()),
        tmp_path / "live",
        tmp_path / "simulated",
    )
    shared = [
        "-a",
        "rw-maxmatch",
        "--reconfigure",
        "fa-vnr",
        "--period",
        "20",
        "--node-watts",
        "90",
        "--json",
    ]
    own = ["--sleep-after", 0, "--speed", 1e6, "--traffic", 0.02, "--trace", live_trace]
    done = cli(lab.state, "replay", path, *shared, *own)
    assert done.returncode == 0, done.stdout + done.stderr
    simulate = [VNELIVE, "simulate", path, *shared, "--trace", simulated_trace]
    live, simulated = json.loads(done.stdout), json.loads(subprocess.check_output(simulate))

    assert live_trace.read_text() == simulated_trace.read_text()
    assert simulated["node_moves"] and simulated["acceptance"] < 1
    del simulated["embed_ms"]
    assert {key: live[key] for key in simulated} == simulated
    assert live["energy"]["observed"]["base_watts"] == pytest.approx(simulated["base_watts"])
    assert live["energy"]["all_on"]["base_watts"] == pytest.approx(5 * 90 + 6 * 1.1)
    assert live["spot_checks"]["made"] > simulated["accepted"]
    assert live["traffic"]["received"] > 0.9 * live["traffic"]["sent"] > 0
    assert "the clock is slowed" in done.stderr

    status = lab.client.status()
    assert (tenant_rules(lab), status["networks"], status["sleep_after"]) == (0, 0, 600)
    assert (status["algorithm"], status["energy_model"]["node_watts"]) == ("cb-maxmatch", 160)


def test_idleness_is_counted_in_workload_time(lab):
    results = replayed(lab, TWO_PAIRS, sleep_after=20)
    energy = results["energy"]
    assert energy["predicted"]["base_watts"] == pytest.approx(0.5 * PAIR_WATTS)
    assert energy["observed"]["base_watts"] == pytest.approx(0.5 * PAIR_WATTS)
    assert (energy["agrees"], results["passed"]) == (True, True)
    assert results["wake_ups"] == {"nodes": 4, "links": 2}
    assert 0 < results["provisioning"]["wake_ms"] < results["provisioning"]["mean_ms"]


def test_servers_boot_idle_and_stand_by_exactly_as_predicted(lab, tmp_path):
    words = (
        "--power-profile",
        "cluster",
        "--time-unit",
        10,
        "--sleep-after",
        "auto",
        "--spare",
        1,
        "--period",
        20,
    )
    done = cli(lab.state, "replay", workload(tmp_path, crowd()), *words, "--reconfigure", "repack", "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    results = json.loads(done.stdout)
    assert (
        results["energy"]["difference"],
        results["boot_wait"] > 0,
        results["spot_checks"]["made"] > 5,
    ) == (0, True, True)
    marks = results["marks"]
    assert marks["least_kwh"] < marks["kwh"] == pytest.approx(results["joules"] / 3.6e6)


def test_in_real_time_switching_takes_time_and_the_causes_add_up_to_the_difference(lab):
    """What is off draws much here, so that a stall of several seconds stays within the tolerance."""
    profile = {"server": PROFILE["server"] | {"off_watts": 80, "boot_seconds": 10, "boot_joules": 1200}}
    profile = load_profile(profile | {"switch": {"watts": 30, "off_watts": 20}, "link": {"watts": 2}})
    results = replayed(lab, TWO_PAIRS, speed=5, real_time=True, sleep_after=0, profile=profile)
    energy, causes = results["energy"], results["energy"]["causes"]
    assert (results["passed"], results["clock"]["slowed_seconds"], results["wake_ups"]["links"]) == (
        True,
        0,
        2,
    ), results
    assert (causes["waking"] < 0 < causes["draining"], causes["decisions"]) == (True, 0)
    assert sum(causes.values()) == pytest.approx(energy["difference"], abs=1e-8)


def test_in_real_time_a_port_that_is_kept_on_fails_the_check(lab):
    port = link_status(lab, "s4", "s5")["interfaces"][1]
    results = replayed(
        lab, TWO_PAIRS, lambda: sh(lab, f"ip link set {port} up"), speed=10, real_time=True, sleep_after=0
    )
    assert (
        results["passed"],
        results["decisions"]["equal"],
        results["energy"]["causes"]["stray"] > 0.02,
    ) == (False, True, True)


def test_in_real_time_a_lab_that_is_driven_too_fast_fails_the_check(lab, tmp_path):
    words = ("-a", "cb-maxmatch", "--sleep-after", 0, "--real-time", "--speed", 1e5)
    done = cli(lab.state, "replay", workload(tmp_path, crowd()), *words)
    assert (done.returncode, "equal to the simulator's" in done.stdout) == (1, True), (
        done.stdout + done.stderr
    )
    assert ("NOT within 2%" in done.stdout, "from steps that began late" in done.stdout) == (True, True)


def test_without_power_down_it_reports_no_saving(lab, tmp_path):
    words = ("-a", "cb-maxmatch", "--no-power-down", "--sleep-after", 0, "--json")
    done = cli(lab.state, "replay", workload(tmp_path, TWO_PAIRS), *words)
    results = json.loads(done.stdout)
    assert results["energy"]["observed"]["saving"] == 0
    assert results["energy"]["predicted"]["saving"] > 0.8
    assert results["provisioning"]["wake_ms"] == 0
    assert (results["energy"]["agrees"], results["decisions"]["equal"], done.returncode) == (
        False,
        True,
        1,
    )


def test_a_baseline_with_no_power_down_and_an_idle_time_is_not_checked(lab):
    results = replayed(lab, TWO_PAIRS, power_down=False, sleep_after=5)
    assert (results["energy"]["observed"]["saving"], results["energy"]["agrees"], results["passed"]) == (
        0,
        None,
        True,
    )


def test_a_port_that_is_on_behind_the_controllers_back_is_seen(lab):
    port = link_status(lab, "s4", "s5")["interfaces"][1]
    results = replayed(lab, TWO_PAIRS, lambda: sh(lab, f"ip link set {port} up"), sleep_after=0)
    assert results["energy"]["difference"] > 0.4
    assert (results["energy"]["agrees"], results["passed"]) == (False, False)


def test_a_network_that_passes_no_packets_fails_its_spot_check(lab):
    requests = [chain("cut", "s1", "s2", arrival=1, lifetime=9)]
    results = replayed(lab, requests, lambda: sh(lab, "ip link set eth0 down", "cut", "a"))
    assert results["spot_checks"]["failures"] == [{"t": 1, "id": "cut", "source": "a", "target": "b"}]
    assert (results["decisions"]["equal"], results["passed"]) == (True, False)


def test_it_goes_on_until_the_last_window_has_closed(lab):
    results = replayed(lab, crowd()[:4], policy=Policy.of("wine", options={"window": 12}), sleep_after=0)
    assert (results["requests"], results["complete"], results["passed"]) == (4, True, True)
    assert results["mean_wait"] > 0


def test_others_are_refused_meanwhile_and_ctrl_c_keeps_the_results(lab, tmp_path):
    requests = [
        chain("soon", "s1", "s2", arrival=1, lifetime=1e6),
        chain("never", None, arrival=1e5, lifetime=1),
    ]
    command = [VNELIVE, "replay", workload(tmp_path, requests), "--state", lab.state, "-a", "cb-maxmatch"]
    with subprocess.Popen(
        [*command, "--trace", tmp_path / "trace", "--json"], stdout=subprocess.PIPE
    ) as replay:
        try:
            until(lab.client.list, 60)
            with pytest.raises(ConflictError, match="replay"):
                lab.client.submit(chain("other", None, None))
        finally:
            replay.send_signal(signal.SIGINT)
        results = json.loads(replay.communicate(timeout=30)[0])
    assert (replay.returncode, results["complete"], results["accepted"]) == (130, False, 1)
    assert json.loads((tmp_path / "trace").read_text())["id"] == "soon"
    assert tenant_rules(lab) == 0


def test_it_plays_failures_as_the_simulator_does_and_plugs_all_in_again(lab, tmp_path):
    requests = [
        chain("gold", "s1", "s2", protect=True, arrival=0, lifetime=99),
        chain("plain", "s4", None, arrival=1, lifetime=99),
        chain("refused", "s4", arrival=35, lifetime=1),
        chain("last", "s2", "s3", arrival=50, lifetime=1),
    ]
    failures = [{"at": 10, "duration": 99, "link": ["s1", "s2"]}, {"at": 30, "duration": 10, "host": "s4"}]
    path = saved(
        tmp_path, "failing.json", {"substrate": SUBSTRATE, "requests": requests, "failures": failures}
    )
    done = cli(lab.state, "replay", path, "--speed", 1000, "--sleep-after", 0, "--json")
    assert done.returncode == 0, done.stdout + done.stderr
    results = json.loads(done.stdout)
    assert (results["decisions"]["equal"], results["spot_checks"]["failed"], results["rejections"]) == (
        True,
        0,
        {"failure": 1},
    )
    assert (results["interruptions"], results["availability"]) == (1, pytest.approx(1 - 10 / 99))
    assert (results["migrations"] >= 1, link_status(lab, "s1", "s2")["state"] != "failed") == (True, True)


def test_another_substrate_is_refused_with_the_difference(lab, tmp_path):
    done = cli(lab.state, "replay", workload(tmp_path, TWO_PAIRS, substrate("123451", "14")))
    assert done.returncode == 2
    assert "it has no link s1-s4" in done.stderr


def test_a_replay_that_a_fault_cuts_short_has_not_passed(lab, tmp_path):
    requests = [chain("first", "s1", arrival=0, lifetime=1e6), chain("never", None, arrival=1e5, lifetime=1)]
    command = [VNELIVE, "replay", workload(tmp_path, requests), "--state", lab.state, "-a", "cb-maxmatch"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as replay:
        until(lab.client.list, 60)
        lab.client._call("DELETE", "replay")
        printed, errors = replay.communicate(timeout=90)
    assert (replay.returncode, "has left the replay" in errors) == (3, True)
    assert ("FAILED" in printed, "passed" in printed, "0 of 0" in printed) == (True, False, False)


def test_ctrl_c_cancels_a_step_whose_solver_hangs(tmp_path):
    (tmp_path / "hangs.py").write_text(HANGS_LIVE)
    state, gate = tmp_path / "state", tmp_path / "hanging"
    command = [
        VNELIVE,
        "replay",
        workload(tmp_path, TWO_PAIRS, substrate("1234")),
        "--state",
        state,
        "--json",
    ]
    options = ["-a", tmp_path / "hangs.py", "--time-limit", "600"]
    with subprocess.Popen([*command, *options], stdout=subprocess.PIPE) as replay:
        until(gate.exists, 120)
        until(lambda: time.time() - gate.stat().st_mtime > 3)
        replay.send_signal(signal.SIGINT)
        results = json.loads(replay.communicate(timeout=60)[0])
    assert (replay.returncode, results["complete"], results["accepted"]) == (130, False, 1)
