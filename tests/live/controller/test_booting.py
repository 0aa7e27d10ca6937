"""Servers that boot for real time, with packets."""

import json
import subprocess

import pytest

from emulation.lab import Lab
from tests.builders import PROFILE, chain, substrate
from tests.live.rig import VNELIVE, cli, faults, pair, reaches, saved, tenant_rules, until


def test_a_vn_has_no_rule_and_no_node_while_its_servers_boot_and_others_go_on(tmp_path):
    built = substrate("1231")
    built["nodes"][2]["power_profile"] = {"server": PROFILE["server"] | {"boot_seconds": 1e6}}
    with Lab(built, reconfigure="none", sleep_after=0, power_profile=PROFILE, boot_scale=0.05) as lab:
        slow = json.loads(
            cli(
                lab.state, "submit", saved(tmp_path, "slow", chain("slow", "s3", "s1")), "--no-wait", "--json"
            ).stdout
        )
        assert (slow["state"], tenant_rules(lab)) == ("booting", 0)
        assert "booting" in cli(lab.state, "exec", "slow", "a", "--", "true").stderr
        assert "1 awake, 1 booting" in until(
            lambda: (text := cli(lab.state, "status").stdout) and "1 booting" in text and text
        )

        done = cli(lab.state, "submit", saved(tmp_path, "blue", chain("blue", "s1", "s2")))
        assert ("s for its servers to boot" in done.stderr, "blue is active" in done.stdout) == (True, True)
        assert (reaches(lab, "blue"), lab.client.show("slow")["state"], faults(lab)) == (True, "booting", [])
        assert "its share of the modelled power is 190.0 W" in cli(lab.state, "show", "blue").stdout
        status = lab.client.status()
        assert sum(share["watts"] for share in status["shares"].values()) == pytest.approx(status["watts"])


def test_a_node_moves_to_a_server_that_must_boot_first_and_loses_no_packet():
    with Lab(
        substrate("1231"), reconfigure="none", sleep_after=0, power_profile=PROFILE, boot_scale=0.03
    ) as lab:
        (free,) = {"s1", "s2", "s3"} - set(lab.client.submit(chain("blue", "s1", None))["nodes"].values())
        with pair(lab, "blue").pinging(500) as stream:
            assert lab.client.migrate("blue", "b", free)["nodes"]["b"] == free
        assert (stream.lost, stream.received > 1000) == (0, True)


def test_an_apply_that_is_interrupted_while_it_waits_for_a_boot_is_dropped(tmp_path):
    with Lab(substrate("1231"), reconfigure="none", power_profile=PROFILE, boot_scale=0.05) as lab:
        lab.client.submit(chain("blue", "s1", "s2"))
        moved = saved(tmp_path, "blue.json", chain("blue", "s1", "s3"))
        with subprocess.Popen([VNELIVE, "apply", "--state", lab.state, moved]) as applying:
            until(lambda: lab.client.status()["nodes"][2]["server"] == "booting")
            applying.terminate()
        until(lambda: "its caller has gone" in (lab.state / "lab.log").read_text())
        until(lambda: lab.client.status()["nodes"][2]["server"] == "on")
        assert (lab.client.show("blue")["nodes"]["b"], reaches(lab, "blue"), faults(lab)) == ("s2", True, [])
