"""Users' own algorithms, policies, reconfigurers and apps in a live controller."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from controller.protocol.state import StateFolder
from emulation.agent import enter
from tests.builders import chain, substrate
from tests.live.rig import VNELIVE, RunningLab, cli, faults, foreground, kill_controller, pair, reaches, until
from tests.places import EXAMPLES
from vnelive import Client, InfeasibleError, Lab

EXAMPLE = EXAMPLES / "my_algorithm.py"

LEARNT = """
import vnelive.gym

embed = vnelive.gym.as_algorithm(lambda observation, mask: (mask * observation[:-5:7].cumsum()).argmax())

def reconfigure(substrate, networks, to="s5"):
    return [(name, {"b": substrate.nodes[to] and to}) for name in networks]
"""

UNRULY = """
import os, pathlib, time

def embed(substrate, request):
    match request.graph["id"]:
        case "raises":
            return 1 / 0
        case "exits":
            os._exit(9)
        case "hangs":
            pathlib.Path(__file__).with_name("hanging").touch()
            time.sleep(600)
    return dict.fromkeys(request, "s1")
"""

APP = """
from os_ken.base.app_manager import OSKenApp
from os_ken.controller import handler, ofp_event

class Theirs(OSKenApp):
    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def on_switch(self, event):
        datapath = event.msg.datapath
        datapath.send_msg(datapath.ofproto_parser.OFPFlowMod(datapath, cookie=7, priority=0))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugins")
    for name, text in (
        ("unruly.py", UNRULY),
        ("theirs.py", APP),
        ("ring.json", json.dumps(substrate("1231"))),
    ):
        (folder / name).write_text(text)
    (folder / "controller.py").write_text("raise SystemExit('a file of the user must not hide our package')")
    words = (
        "--algorithm",
        f"{EXAMPLE}:embed",
        "--load",
        "unruly.py:embed",
        "--app",
        "theirs.py",
        "--time-limit",
        4,
    )
    with (
        open(folder / "log", "w") as log,
        foreground(
            VNELIVE, "up", "ring.json", "--state", "state", "--port", 0, *words, cwd=folder, stderr=log
        ),
    ):
        yield folder


def test_a_users_algorithm_carries_packets_beside_a_users_app(folder):
    state = folder / "state"
    assert Client(state).submit(chain("blue", None, None, None))["algorithm"] == "my_algorithm.py:embed"
    assert cli(state, "verify").returncode == 0
    assert (
        "cookie=0x7,"
        in cli(state, "exec", "--substrate", "--", "ovs-ofctl", "-OOpenFlow13", "dump-flows", "s1").stdout
    )
    Client(state).delete("blue")


@pytest.mark.parametrize(
    ("name", "reason"), [("raises", "ZeroDivisionError"), ("exits", "crashed"), ("overlaps", "share")]
)
def test_an_algorithm_that_fails_costs_only_that_request(folder, name, reason):
    client = Client(folder / "state")
    answer = client.submit(chain(name, None, None), algorithm="unruly.py:embed")
    assert (answer["state"], reason in answer["reason"]) == ("rejected", True), answer
    assert client.submit(chain("next", None, None), dry_run=True)["state"] == "planned"


def test_a_solver_that_hangs_delays_neither_repair_nor_status_and_is_stopped(folder):
    state = folder / "state"
    client = Client(state)
    client.submit(chain("blue", "s1", "s2"), algorithm="rw-maxmatch")
    with ThreadPoolExecutor() as pool:
        answer = pool.submit(client.submit, chain("hangs", None, None), algorithm="unruly.py:embed")
        until((folder / "hanging").exists)
        enter.run(StateFolder(state), ["ip", "link", "set", "s1-eth1", "down"])
        until(
            lambda: client.show("blue")["links"][0]["path"] == ["s1", "s3", "s2"] and client.status()["ready"]
        )
        assert not answer.done()
    assert "time limit of 4 s" in answer.result()["reason"]
    assert cli(state, "verify").returncode == 0


@pytest.mark.alone
def test_a_policy_embeds_and_a_users_reconfigurer_and_the_integer_program_move_without_loss(tmp_path):
    (file := tmp_path / "learnt.py").write_text(LEARNT)
    with Lab(substrate("123451"), algorithm=str(file), reconfigure=str(file), period=0) as lab:
        assert lab.client.submit(chain("blue", "s4", None))["nodes"] == {"a": "s4", "b": "s5"}
        with pair(lab, "blue").pinging(200) as pings:
            assert len(lab.client.reconfigure(options={"to": "s2"})["moves"]) == 1
            assert lab.client.show("blue")["links"][0]["path"] == ["s4", "s3", "s2"]
            with pytest.raises(InfeasibleError, match="KeyError: 's9'"):
                lab.client.reconfigure(options={"to": "s9"})
            lab.client.reconfigure("fa-vnr-ilp", options={"wake": True})
            assert len(lab.client.show("blue")["links"][0]["path"]) == 2
        assert (pings.lost, reaches(lab, "blue"), faults(lab)) == (0, True, [])


def test_a_restart_runs_plug_ins_as_they_were_loaded_and_one_that_no_longer_loads_costs_only_its_own(
    tmp_path,
):
    edited, fragile = tmp_path / "edited.py", tmp_path / "fragile.py"
    edited.write_text((EXAMPLES / "my_algorithm.py").read_text())
    fragile.write_text(f"open({str(fragile)!r}).close()\ndef embed(substrate, request): ...")
    (tmp_path / "pair.json").write_text(json.dumps(substrate("12")))
    options = ["--state", tmp_path / "state", "--port", 0, "-a", edited, "--load", fragile]
    with foreground(VNELIVE, "up", tmp_path / "pair.json", *options):
        lab = RunningLab(tmp_path / "state")
        edited.write_text("def (")
        fragile.unlink()
        kill_controller(lab)
        for name, algorithm in (("blue", None), ("red", "anneal")):
            lab.client.submit(chain(name, None, None), algorithm=algorithm)
            assert reaches(lab, name)
        reason = lab.client.submit(chain("green", None), algorithm="fragile.py:embed")["reason"]
        assert "cannot load it: FileNotFoundError" in reason
        assert reason in lab.client.status()["warnings"]
