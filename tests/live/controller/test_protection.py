"""Protected links with packets, and `probe`."""

import csv
import json
import subprocess
from itertools import pairwise

from controller.protocol.state import StateFolder
from emulation.agent import enter
from tests.builders import chain
from tests.live.frames import beside_a_twin, overhearing, send
from tests.live.rig import VNELIVE, broken, cli, controller_stopped, faults, pair, sh, until

BLUE = chain("blue", "s1", "s3", protect=True)
"""Its path is s1 s2 s3, and its backup s1 s5 s4 s3."""

BROADCAST = "ff:ff:ff:ff:ff:ff"


def await_health(lab):
    until(lambda: all(link["state"] != "failed" for link in lab.client.status()["links"]), 60)
    until(lambda: not faults(lab), 60)


def test_each_hop_breaks_in_turn_while_the_controller_is_stopped_and_frames_still_arrive(lab):
    lab.client.submit(BLUE)
    with broken(lab, ("s1", "s2")):
        until(lambda: len(lab.client.show("blue")["links"][0]["path"]) == 4)
    until(lambda: not lab.client.show("blue")["unprotected"])
    await_health(lab)
    blue, plain = lab.client.show("blue"), lab.client.submit(chain("plain", "s5", "s4"))
    stream, control = pair(lab, "blue"), pair(lab, "plain")
    assert (blue["links"][0]["path"], plain["links"][0]["path"]) == (["s1", "s5", "s4", "s3"], ["s5", "s4"])
    with beside_a_twin(lab, BLUE), controller_stopped(lab), overhearing(lab, blue) as heard:
        for number, hop in enumerate(pairwise(blue["links"][0]["path"])):
            with broken(lab, hop):
                until(lambda: stream.ping(1, timeout=0.2).received)
                pings = stream.ping(20)
                assert (pings.lost, pings.duplicates) == (0, 0), hop
                for sender, receiver in ("ab", "ba"):
                    frame = send(lab, blue, sender, BROADCAST, payload=bytes([number] * 50))
                    assert until(lambda frame=frame, receiver=receiver: heard()[receiver][frame]) == 1
                assert number != 1 or not control.ping(3, timeout=0.5).received
    await_health(lab)


def test_the_backup_is_metered_and_counted_like_the_path(lab):
    blue = lab.client.submit(chain("blue", "s1", "s3", bw=0.1, protect=True))
    stream = pair(lab, "blue")
    with controller_stopped(lab), broken(lab, ("s2", "s3")), overhearing(lab, blue) as heard:
        until(lambda: stream.ping(1, timeout=0.2).received)
        frame = send(lab, blue, "a", blue["macs"]["b"], payload=bytes(986), count=100, past_shaper=True)
        until(lambda: stream.ping(1, timeout=0.2).received)
        arrived = heard()["b"][frame]
    assert 0 < arrived < 60
    until(lambda: lab.client.traffic("blue")[0]["dropped"] >= 100 - arrived)
    assert lab.client.traffic("blue")[0]["bytes"] >= 1000 * arrived
    await_health(lab)


def test_verify_finds_a_group_that_would_not_fail_over_and_the_audit_mends_it(lab):
    lab.client.submit(BLUE)
    rules = lab.client.show("blue", rules=True)["rules"]
    group = next(rule for rule in rules if (rule["host"], rule["kind"]) == ("s2", "group"))
    assert "or if that is down output=" in cli(lab.state, "show", "blue", "--rules").stdout
    assert "each path, backup and meter is as booked" in cli(lab.state, "verify", "blue").stdout
    port = group["buckets"][0]["output"]
    change = f"mod-group s2 group_id={group['group']},type=ff,bucket=watch_port:{port},output:{port}"

    def spoilt():
        sh(lab, f"ovs-ofctl -O OpenFlow13 {change}")
        return faults(lab)

    assert " down, s2 does not send it on" in until(spoilt, 60)[0].detail
    until(lambda: not faults(lab), 60)


def test_a_probe_shows_a_failure_on_its_own_clock_and_a_move_loses_nothing(lab, tmp_path):
    lab.client.submit(chain("blue", "s1", None, protect=True))
    with pair(lab, "blue").pinging(200) as pings:
        moved = lab.client.migrate("blue", "b", "s3")
    assert (pings.lost, moved["links"][0]["backup"]) == (0, ["s1", "s5", "s4", "s3"])
    files = ["--output", tmp_path / "probe.csv", "--plot", tmp_path / "probe.png"]
    command = [VNELIVE, "probe", "blue", "a", "b", "--seconds", "300", "--rate", "200", "--json", *files]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*command, "--state", lab.state], **pipes) as probe:
        try:
            assert "probing a to b" in probe.stderr.readline()
            lab.client.fail("host", "s1")
            lab.client.restore("host", "s1")
            until(
                lambda: lab.client.show("blue")["state"] == "active" and pair(lab, "blue").ping(20).lost == 0
            )
        finally:
            probe.terminate()
        seen = json.loads(probe.communicate(timeout=60)[0])
    out, back = (event["t"] for event in seen["events"] if event["event"] == "cable")
    silence = seen["longest_silence_at"], seen["longest_silence_at"] + seen["longest_silence_ms"] / 1000
    assert max(out, silence[0]) < back < silence[1]
    with (tmp_path / "probe.csv").open() as file:
        rows = list(csv.DictReader(file))
    lost = [float(row["t"]) for row in rows if row["kind"] == "lost"]
    assert (len(lost), len(rows)) == (seen["lost"], seen["sent"] + len(seen["events"]))
    assert out - 1 < lost[0] < back
    assert 0 < seen["rtt_ms"]["median"] <= seen["rtt_ms"]["p99"]
    assert (probe.returncode, (tmp_path / "probe.png").read_bytes()[1:4]) == (0, b"PNG")
    await_health(lab)


def test_the_processes_of_a_failed_host_live_on_unless_it_crashes(lab):
    lab.client.submit(chain("blue", "s1", "s6"))
    state, pipes = (
        StateFolder(lab.state),
        {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True},
    )
    script = ["sh", "-c", "echo up; exec sleep 600"]
    with (
        enter.spawn(state, script, "blue", "a", **pipes) as other,
        subprocess.Popen([VNELIVE, "exec", "--state", lab.state, "blue", "b", "--", *script], **pipes) as own,
    ):
        try:
            assert (own.stdout.readline(), other.stdout.readline()) == ("up\n", "up\n")
            assert "live on (--crash ends them)" in lab.client.fail("host", "s6")["message"]
            assert own.poll() is None
            assert "have ended" in cli(lab.state, "fail", "host", "s6", "--crash").stdout
            assert "as its host s6 has crashed" in own.communicate(timeout=60)[1]
            assert other.poll() is None
        finally:
            lab.client.delete("blue")
            lab.client.restore("host", "s6")
    assert "only a host can crash" in cli(lab.state, "fail", "link", "s1", "s2", "--crash").stderr
